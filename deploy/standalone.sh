#!/usr/bin/env bash
# A standalone Spark master and two workers on loopback, for trying jobs on separate processes.
#
#   deploy/standalone.sh start|stop [FOLDER]
#
# start prints the master's URL. FOLDER keeps logs and process ids (default: build/standalone).
#
#   SPARK_MASTER_PORT    default 7077; the next free port is taken if it is busy
#   SPARK_WORKER_CORES   for each worker, default 4
#   SPARK_WORKER_MEMORY  for each worker, default 8g
set -euo pipefail

folder=${2:-$(dirname "$0")/../build/standalone}

fail() {
    echo "standalone.sh: $1" >&2
    exit "${2:-1}"
}

# A process id may have passed to another program since it was stored.
is_running() {
    [[ -f $folder/$1.pid ]] && ps -ww -o args= -p "$(<"$folder/$1.pid")" | grep -q org.apache.spark.deploy
}

launch() {
    local name=$1
    shift
    nohup "${SPARK_HOME:+$SPARK_HOME/bin/}spark-class" "$@" --host 127.0.0.1 --webui-port 0 \
        </dev/null >"$folder/$name.log" 2>&1 &
    echo $! >"$folder/$name.pid"
}

await() {
    for _ in $(seq 900); do
        grep -q "$2" "$folder/$1.log" && return
        kill -0 "$(<"$folder/$1.pid")" 2>/dev/null || break
        sleep 0.2
    done
    stop
    fail "$1 did not start: see $folder/$1.log"
}

start() {
    mkdir -p "$folder"
    folder=$(cd "$folder" && pwd)
    ! is_running master || fail "a cluster is running from $folder: stop it first" 2
    export SPARK_LOCAL_IP=127.0.0.1 SPARK_PUBLIC_DNS=127.0.0.1
    export SPARK_MASTER_OPTS="-Dspark.master.rest.enabled=false ${SPARK_MASTER_OPTS:-}"
    launch master org.apache.spark.deploy.master.Master --port "${SPARK_MASTER_PORT:-7077}"
    await master "Starting Spark master at"
    url=$(grep -o -m 1 'spark://127.0.0.1:[0-9]*' "$folder/master.log")
    for worker in worker-1 worker-2; do
        launch $worker org.apache.spark.deploy.worker.Worker "$url" --work-dir "$folder/$worker" \
            --cores "${SPARK_WORKER_CORES:-4}" --memory "${SPARK_WORKER_MEMORY:-8g}"
    done
    await worker-1 "Successfully registered with master"
    await worker-2 "Successfully registered with master"
    echo "$url"
}

stop() {
    for name in worker-1 worker-2 master; do
        ! is_running $name || kill "$(<"$folder/$name.pid")"
    done
    for name in worker-1 worker-2 master; do
        for _ in $(seq 150); do
            is_running $name || break
            sleep 0.2
        done
        ! is_running $name || kill -9 "$(<"$folder/$name.pid")"
        rm -f "$folder/$name.pid"
    done
}

case ${1:-} in
start) start ;;
stop) stop ;;
*) fail "usage: deploy/standalone.sh start|stop [FOLDER]" 2 ;;
esac
