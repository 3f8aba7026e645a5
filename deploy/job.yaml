# The job that every file in this folder runs. They differ only in these variables.
engine: ${DFESTIMATE_ENGINE:-local}
address: ${DFESTIMATE_ADDRESS:-}
history: ${DFESTIMATE_STATE:-.}/history.db
state: ${DFESTIMATE_STATE:-.}/cache
reports:
  - ${DFESTIMATE_STATE:-.}/report.html
  - ${DFESTIMATE_STATE:-.}/report.json
webhook: ${DFESTIMATE_WEBHOOK:-}
time_zone: UTC
tables:
  orders:
    source: ${DFESTIMATE_DATA:-data}/orders # a folder for each day, as day=2024-03-01
    checks:
      - {schema: {order_id: integer, customer_id: integer, email: text, amount: number}}
      - {freshness: day, max: 49h}
      - {gaps: day, max: 0}
      - {unique: order_id}
      - {row_count: "*", latest: day, anomaly: true}
      - {distinct: customer_id, latest: day, anomaly: true}
      - {sum: amount, latest: day, anomaly: true}
      - {null_ratio: email, latest: day, max: 0.01}
      - {collision_norm: shard_key, max: 0.001, severity: warn}
