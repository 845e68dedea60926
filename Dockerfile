FROM python:3.11-slim AS base

# numba uses cached kernels only on the CPU model that they were compiled for. Naming a baseline makes the
# kernels compiled below valid wherever the image runs. docs/scaling.md says when to name another.
ARG CPU=generic
ENV NUMBA_CPU_NAME=$CPU \
    NUMBA_CPU_FEATURES="" \
    NUMBA_CACHE_DIR=/var/cache/bmmv \
    PATH=/opt/bmmv/bin:$PATH


FROM base AS build

WORKDIR /src
COPY pyproject.toml requirements.lock README.md LICENSE ./
COPY codec codec
COPY ingest ingest
COPY pages pages
COPY server server
COPY tools tools
# The libraries' own test suites and a second pip are dead weight.
RUN python -m venv --without-pip /opt/bmmv \
    && pip --python /opt/bmmv/bin/python install --no-cache-dir -c requirements.lock ".[cluster]" \
    && find /opt/bmmv -type d -name tests -prune -exec rm -r {} +
RUN python -c "import bmmv; bmmv.warm_up()"


FROM base

RUN useradd --uid 10001 --create-home bmmv \
    && install -d -o 10001 /data
COPY --from=build /opt/bmmv /opt/bmmv
# numba passes over a cache folder that it cannot write to.
COPY --from=build --chown=10001 /var/cache/bmmv /var/cache/bmmv

USER 10001
ENV BMMV_HOST=0.0.0.0 \
    BMMV_PORT=8000 \
    BMMV_STORE=/data
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=8s --start-period=30s \
    CMD ["python", "-c", "import http.client, os; c = http.client.HTTPConnection('127.0.0.1', int(os.environ['BMMV_PORT'])); c.request('GET', '/healthz'); raise SystemExit(c.getresponse().status != 200)"]
ENTRYPOINT ["bmmv"]
CMD ["serve"]
