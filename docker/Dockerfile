# From the project's root: docker build -f docker/Dockerfile -t ssanova .
FROM python:3.11-slim AS build
WORKDIR /src
COPY pyproject.toml README.md constraints.txt ./
COPY core core
COPY service service
COPY alembic alembic
RUN python -m venv /opt/ssanova
RUN /opt/ssanova/bin/pip install --no-cache-dir --constraint constraints.txt ".[dask,onnx,production]"
COPY docker/start /opt/ssanova/bin/start
RUN chmod 755 /opt/ssanova/bin/start && PATH=/opt/ssanova/bin:$PATH start --compile

FROM python:3.11-slim
COPY --from=build /opt/ssanova /opt/ssanova
RUN install --directory --owner 10001 --group 10001 /data
# All that is ever written goes to the volume, so the root can be read-only.
ENV PATH=/opt/ssanova/bin:$PATH SSANOVA_DATA_DIR=/data NUMBA_CACHE_DIR=/data/compiled HOME=/data TMPDIR=/data
USER 10001:10001
WORKDIR /data
VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=15s --timeout=5s --start-period=60s CMD ["python", "-c", "import urllib.request as r; r.build_opener(r.ProxyHandler({})).open('http://127.0.0.1:8000/healthz')"]
ENTRYPOINT ["start"]
CMD ["serve", "--host", "0.0.0.0", "--port", "8000"]
