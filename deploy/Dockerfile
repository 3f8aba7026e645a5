# From the project's root: docker build -f deploy/Dockerfile -t dfestimate:0.1.0 .
FROM python:3.12-slim AS build
ARG EXTRAS=dask,postgres,mysql,remote
COPY . /src
RUN python -m venv /opt/dfestimate \
    && /opt/dfestimate/bin/pip install --no-cache-dir "/src[${EXTRAS}]"

FROM python:3.12-slim
RUN useradd --uid 10001 --user-group --create-home dfestimate \
    && install -d -o dfestimate -g dfestimate /data /state
COPY --from=build /opt/dfestimate /opt/dfestimate
COPY deploy/job.yaml deploy/example_data.py /etc/dfestimate/
ENV PATH=/opt/dfestimate/bin:$PATH \
    DFESTIMATE_DATA=/data \
    DFESTIMATE_STATE=/state
# A number, so that Kubernetes can tell that it is not root.
USER 10001
WORKDIR /state
CMD ["dfestimate", "run", "/etc/dfestimate/job.yaml"]
