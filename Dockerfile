FROM python:3.12-slim AS build
COPY . /source
RUN python -m venv /opt/goalfolio && /opt/goalfolio/bin/pip install --no-cache-dir /source

FROM python:3.12-slim
RUN useradd --uid 10001 --no-create-home goalfolio \
    && install --directory --owner goalfolio /var/cache/goalfolio /var/lib/goalfolio
COPY --from=build /opt/goalfolio /opt/goalfolio
ENV PATH=/opt/goalfolio/bin:$PATH NUMBA_CACHE_DIR=/var/cache/goalfolio MPLCONFIGDIR=/tmp/matplotlib PYTHONUNBUFFERED=1
USER 10001
WORKDIR /var/lib/goalfolio

# The kernels fit the processor that builds the image. On another, the first start compiles them again.
RUN goalfolio warm-up

EXPOSE 8000
CMD ["goalfolio", "serve", "--host", "0.0.0.0"]
