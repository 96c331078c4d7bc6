# From the root of the checkout:
#
#     docker build -f docker/Dockerfile -t fem-interfaces .
#     docker run --rm --init --user "$(id -u):$(id -g)" -v "$PWD:/work" fem-interfaces demo supersonic
#
# DOLFINx comes from conda-forge, unless the base has it: --build-arg BASE=dolfinx/dolfinx:v0.11.0
ARG BASE=debian:trixie-slim
FROM $BASE

COPY . /opt/fem-interfaces
RUN bash /opt/fem-interfaces/docker/install.sh

# An empty entry in a base's PYTHONPATH would let the working folder shadow the package. And
# Apptainer passes on the host's compiler, unless the image names its own.
ENV PATH=/opt/fem-interfaces/.venv/bin:$PATH PYTHONPATH="" CC=cc
# Anyone may write in this home, so that the compile cache works under any --user.
ENV HOME=/home/fem FEM_INTERFACES_PRECOMPILED=/opt/compiled
USER 10001:10001
WORKDIR /work
ENTRYPOINT ["fem-interfaces"]
CMD ["--help"]
