# The full image has a compiler, for dependencies that have no wheel on ARM, such as pymetis.
FROM python:3.11 AS build
WORKDIR /source
COPY . .
RUN python -m venv /opt/sepsat \
    && /opt/sepsat/bin/pip install --no-cache-dir --constraint constraints.txt ".[postgres,cluster]"

FROM python:3.11-slim
COPY --from=build /opt/sepsat /opt/sepsat
RUN useradd --uid 10001 --create-home sepsat && install --directory --owner sepsat /data
ENV PATH=/opt/sepsat/bin:$PATH \
    NUMBA_CACHE_DIR=/home/sepsat/kernels \
    SEPSAT_CACHE_DIR=/data/cache \
    SEPSAT_DATA_DIR=/data
USER 10001
WORKDIR /data
# Kernels are compiled for the building machine's CPU. Another model compiles them again on first use.
RUN sepsat compile
EXPOSE 8000
CMD ["sepsat", "serve", "--host", "0.0.0.0"]
