#!/usr/bin/env bash
# Submit a commlib job to a cluster.
#
#   deploy/submit.sh MASTER [SPARK-SUBMIT OPTIONS --] COMMAND [ARGUMENTS]
#
#   MASTER  spark://host:7077   standalone; the driver runs here, in a Python that has commlib
#           yarn                the driver runs in the cluster
#           k8s://https://host  the driver runs in a pod
#
#   COMMLIB_ARCHIVE  what deploy/pack.py made, as a path or URI (default: dist/commlib-env.tar.gz)
#   COMMLIB_IMAGE    for Kubernetes, the image built from deploy/Dockerfile
#   COMMLIB_CONF     Spark settings (default: conf/cluster.conf)
set -euo pipefail

root=$(cd "$(dirname "$0")/.." && pwd)

fail() {
    echo "submit.sh: $1" >&2
    exit 2
}

if [[ $# -lt 2 ]]; then
    sed -n '2,/^set /s/^# \{0,1\}//p' "$0" >&2
    exit 2
fi
master=$1
shift

# One --conf each, since --properties-file would hide the cluster's own spark-defaults.conf.
options=(--master "$master")
while read -r key value || [[ -n $key ]]; do
    [[ -z $key || $key == \#* ]] || options+=(--conf "$key${value:+=$value}")
done <"${COMMLIB_CONF:-$root/conf/cluster.conf}"

use_archive() {
    local archive=${COMMLIB_ARCHIVE:-$root/dist/commlib-env.tar.gz}
    [[ $archive == *://* || -f $archive ]] || fail "$archive is missing: run python deploy/pack.py"
    options+=(--archives "$archive#commlib-env" --conf spark.pyspark.python=./commlib-env/bin/python)
}

jobs=$root/jobs
case $master in
spark://*)
    use_archive
    options+=(--conf "spark.pyspark.driver.python=${PYSPARK_DRIVER_PYTHON:-python3}")
    ;;
yarn)
    use_archive
    options+=(--deploy-mode cluster)
    ;;
k8s://*)
    [[ -n ${COMMLIB_IMAGE:-} ]] || fail "set COMMLIB_IMAGE to the image built from deploy/Dockerfile"
    jobs=local:///opt/commlib/jobs
    options+=(
        --deploy-mode cluster
        --conf "spark.kubernetes.container.image=$COMMLIB_IMAGE"
        --conf spark.kubernetes.namespace=commlib
        --conf spark.kubernetes.authenticate.driver.serviceAccountName=commlib
    )
    ;;
*) fail "the master must be spark://..., yarn or k8s://..., not $master" ;;
esac

if [[ $1 == -* ]]; then
    while [[ $# -gt 0 && $1 != -- ]]; do
        options+=("$1")
        shift
    done
    [[ $# -ge 2 ]] || fail "end spark-submit's options with --, then name a command"
    shift
fi
command=$1
shift
[[ -f $root/jobs/$command.py ]] || fail "there is no command $command: see commlib --help"

submit=("${SPARK_HOME:+$SPARK_HOME/bin/}spark-submit" --name "commlib-$command" "${options[@]}" "$jobs/$command.py" "$@")
[[ $master == k8s://* ]] || exec "${submit[@]}"

# On Kubernetes, spark-submit exits 0 even if the driver failed (SPARK-26365). Only its log tells.
log=$(mktemp)
trap 'rm -f "$log"' EXIT
{ "${submit[@]}" 2>&1 >&3 | tee "$log" >&2; } 3>&1
phase=$(sed -n 's/.*phase: \([A-Za-z]*\).*/\1/p' "$log" | tail -n 1)
[[ $phase != Succeeded ]] || exit 0
echo "submit.sh: the driver's pod did not succeed. Its last phase in Spark's INFO log is ${phase:-missing}" >&2
[[ $(sed -n 's/.*exit code: \([0-9]*\).*/\1/p' "$log" | tail -n 1) != 2 ]] || exit 2
exit 1
