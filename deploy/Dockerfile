# From the repository's root: docker build --file deploy/Dockerfile --tag gss-stream:0.1.0 .
FROM python:3.11-slim-bookworm AS wheel
WORKDIR /source
COPY pyproject.toml build_backend.py README.md LICENSE* ./
COPY gss_stream gss_stream
COPY actors actors
COPY deploy/constraints.txt ./
# The kernels are compiled here: for any usual processor, and by the Numba that will load them.
RUN GSS_PORTABLE=1 PIP_CONSTRAINT=/source/constraints.txt PIP_BUILD_CONSTRAINT=/source/constraints.txt \
    pip wheel --no-cache-dir --no-deps --wheel-dir /wheel .

FROM python:3.11-slim-bookworm
COPY --from=wheel /wheel /wheel
COPY deploy/constraints.txt /wheel/
RUN pip install --no-cache-dir --constraint /wheel/constraints.txt /wheel/*.whl \
    && groupadd --gid 10001 gss \
    && useradd --uid 10001 --gid 10001 --no-log-init --create-home gss \
    && install --directory --owner 10001 --group 10001 /data /var/cache/gss
COPY deploy/probe.py /usr/local/bin/gss-probe
RUN chmod 755 /usr/local/bin/gss-probe

# A number, because Kubernetes cannot tell from a name that the user is not root.
USER 10001:10001
WORKDIR /home/gss

# For `ray start`. Without this file, Ray asks cloud metadata addresses who it is.
RUN echo '{}' > ray_bootstrap_config.yaml
# Ray would put every worker last, and leave no room to put labelers behind matchers.
ENV RAY_worker_niceness=0 \
    RAY_USAGE_STATS_ENABLED=0

# On a processor that cannot run the wheel's kernels, they are compiled into this folder.
ENV NUMBA_CACHE_DIR=/var/cache/gss

# On this address the service refuses to start without a token.
ENV GSS_HOST=0.0.0.0 \
    GSS_PORT=8000 \
    GSS_DATA=/data/store
VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=15s --timeout=10s --start-period=10m \
    CMD ["gss-probe", "/readyz"]
ENTRYPOINT ["gss"]
CMD ["serve"]
