# The job that every file in this folder runs. They differ only in these variables.
engine: ${DFESTIMATE_ENGINE:-local}
address: ${DFESTIMATE_ADDRESS:-}
history: ${DFESTIMATE_STATE:-.}/history.db
reports:
  - ${DFESTIMATE_STATE:-.}/report.html
  - ${DFESTIMATE_STATE:-.}/report.json
tables:
  orders:
    source: ${DFESTIMATE_DATA:-data}/orders/*.parquet
    checks:
      - {unique: order_id}
      - {distinct: customer_id, min: 1000, max_change: 0.2}
      - {null_ratio: email, max: 0.01}
      - {collision_norm: shard_key, max: 0.001, severity: warn}
      - {sum: amount, min: 0}
