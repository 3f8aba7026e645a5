#!/bin/sh
# Runs airflow_dag.py under an Airflow of its own, in a temporary folder.
# Needs uv, dfestimate and its python on the PATH.
set -eu
deploy=$(cd "$(dirname "$0")" && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

unset PYTHONDONTWRITEBYTECODE
export DO_NOT_TRACK=1 SCARF_ANALYTICS=false
export AIRFLOW__METRICS__OTEL_ON=False AIRFLOW__METRICS__STATSD_ON=False AIRFLOW__TRACES__OTEL_ON=False
# Named here, so that the settings of a real Airflow on this machine cannot lead to its database.
export AIRFLOW_HOME="$work" AIRFLOW_CONFIG="$work/airflow.cfg" AIRFLOW__CORE__DAGS_FOLDER="$work/dags"
export AIRFLOW__DATABASE__SQL_ALCHEMY_CONN="sqlite:///$work/airflow.db"
export AIRFLOW__CORE__HOSTNAME_CALLABLE=socket.gethostname AIRFLOW__CORE__LOAD_EXAMPLES=False
DFESTIMATE_COMMAND=$(command -v dfestimate)
export DFESTIMATE_COMMAND DFESTIMATE_JOB="$work/job.yaml"
export DFESTIMATE_DATA="$work/data" DFESTIMATE_STATE="$work" DFESTIMATE_ENGINE=local DFESTIMATE_ADDRESS=

uv venv --quiet --python "$(command -v python)" venv
uv pip install --quiet --python venv "apache-airflow-core==${AIRFLOW_VERSION:-3.3.2}"
python "$deploy/example_data.py" data
mkdir dags
cp "$deploy/airflow_dag.py" dags
venv/bin/airflow db migrate >log 2>&1 || { cat log; exit 1; }

# expect EDIT CODE TEXT: run the DAG on the example job as sed edits it.
expect() {
    sed "$1" "$deploy/job.yaml" >job.yaml
    code=0
    venv/bin/airflow dags test dfestimate >log 2>&1 || code=$?
    if [ "$code" != "$2" ] || ! grep -q "$3" log; then
        cat log
        exit 1
    fi
    echo "ok: $3"
}
expect "" 0 "Returned value was: passed"
expect "s/max: 0.001/max: 0.0001/" 0 "Returned value was: warned"
expect "s/unique: order_id/unique: customer_id/" 1 "a check failed"
