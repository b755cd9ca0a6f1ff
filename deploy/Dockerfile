# Spark with commlib, for drivers and executors on Kubernetes. From the repository's root:
#   docker build -f deploy/Dockerfile -t commlib:0.1.0 .
# Add your object store's connector jars to /opt/spark/jars.
ARG SPARK_VERSION=4.0.1
FROM apache/spark:${SPARK_VERSION}-python3
ARG SPARK_VERSION

USER root
WORKDIR /opt/commlib
COPY pyproject.toml README.md source/
COPY commlib source/commlib
COPY jobs jobs
COPY conf conf
# pyspark must be the image's own version. Its package holds a second copy of Spark's jars, which can go.
RUN python3 -m pip install --no-cache-dir ./source "pyspark==${SPARK_VERSION}" \
    && rm -r source "$(python3 -c 'import pyspark; print(pyspark.__path__[0])')/jars"

# Kernels are compiled now, and not in every pod. numba loads them only from a folder that it can write to.
ENV NUMBA_CACHE_DIR=/opt/commlib/kernels
COPY deploy/pack.py deploy/
RUN python3 deploy/pack.py --compile-only && chmod -R a+rwX kernels

WORKDIR /opt/spark/work-dir
USER spark
