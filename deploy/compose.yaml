# docker compose -f deploy/compose.yaml run --build --rm job
name: dfestimate

x-image: &image
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  init: true
  cap_drop: [ALL]

services:
  example-data:
    <<: *image
    command: [python, /etc/dfestimate/example_data.py, /data]
    volumes: ["data:/data"]

  # A scheduler runs the code of whoever reaches it, so no port is published.
  scheduler:
    <<: *image
    command: [dask, scheduler, --port, "8786", --no-dashboard]
    healthcheck:
      test: [CMD, python, -c, "import socket; socket.create_connection(('127.0.0.1', 8786))"]
      interval: 5s
      retries: 12

  worker:
    <<: *image
    command: [dask, worker, "tcp://scheduler:8786", --nthreads, "1", --memory-limit, 1GB, --no-dashboard]
    deploy:
      replicas: 2
    # Workers open the files themselves, under the same path as the job.
    volumes: ["data:/data:ro"]
    depends_on:
      scheduler: {condition: service_healthy}

  job:
    <<: *image
    environment:
      DFESTIMATE_ENGINE: dask
      DFESTIMATE_ADDRESS: tcp://scheduler:8786
    volumes:
      - data:/data:ro
      - state:/state
      - ./job.yaml:/etc/dfestimate/job.yaml:ro
    depends_on:
      example-data: {condition: service_completed_successfully}
      worker: {condition: service_started}

volumes:
  data:
  state:
