"""Every night: prepare the edges, find communities that keep last night's numbers, and score the change.

For Airflow 3. Its workers need spark-submit and a checkout of commlib. Set these Variables:

    commlib_home    the checkout
    commlib_master  the master, as deploy/submit.sh takes it
    commlib_edges   the edge table
    commlib_output  a folder that the cluster shares; each night gets a folder in it, named by date
"""

from datetime import datetime, timedelta, timezone

from airflow.providers.standard.operators.bash import BashOperator
from airflow.sdk import DAG

DATE = "(dag_run.logical_date or dag_run.run_after) | ds"
# Values reach the shell as variables, so that no path is ever read as a command.
ENVIRONMENT = {
    "CHECKOUT": "{{ var.value.commlib_home }}",
    "MASTER": "{{ var.value.commlib_master }}",
    "EDGES": "{{ var.value.commlib_edges }}",
    "TONIGHT": "{{ var.value.commlib_output }}/{{ " + DATE + " }}",
    # The newest communities of an earlier night, so that a failed night does not break the numbering.
    "PREVIOUS": (
        "{% set nights = ti.xcom_pull(task_ids='record', include_prior_dates=True) or [] %}"
        "{% set nights = [nights] if nights is string else nights %}"
        "{% set night = nights | select | select('lt', " + DATE + ") | sort | last | default('') %}"
        "{% if night %}{{ var.value.commlib_output }}/{{ night }}/communities{% endif %}"
    ),
}


def job(name: str, arguments: str) -> BashOperator:
    """`--overwrite` lets a task be run again. A retried detect resumes from its last finished level."""
    return BashOperator(
        task_id=name,
        bash_command=f'"$CHECKOUT/deploy/submit.sh" "$MASTER" {name} {arguments} --overwrite',
        env=ENVIRONMENT,
        append_env=True,
        do_xcom_push=False,
    )


with DAG(
    "commlib_nightly",
    schedule="0 2 * * *",
    start_date=datetime(2026, 1, 1, tzinfo=timezone.utc),
    catchup=False,
    max_active_runs=1,
    default_args={"retries": 2, "retry_delay": timedelta(minutes=10)},
    doc_md=__doc__,
) as dag:
    prepare = job("prepare", '"$EDGES" -o "$TONIGHT/graph"')
    detect = job("detect", '"$TONIGHT/graph" -o "$TONIGHT/communities" ${PREVIOUS:+--previous "$PREVIOUS"}')
    evaluate = job(
        "evaluate",
        '"$TONIGHT/communities" --graph "$TONIGHT/graph" -o "$TONIGHT/scores" '
        '${PREVIOUS:+--truth "$PREVIOUS"}',
    )
    # Its output, the date, tells later nights that these communities are whole.
    record = BashOperator(task_id="record", bash_command="echo {{ " + DATE + " }}")
    prepare >> detect >> evaluate >> record
