# From the root of the checkout:
#
#     docker build -f docker/Dockerfile -t fem-interfaces .
#     docker run --rm --init --user "$(id -u):$(id -g)" -v "$PWD:/work" fem-interfaces demo supersonic
#
# The base image puts its venv on PATH, and DOLFINx and Gmsh on PYTHONPATH. Both stay as they are.
FROM dolfinx/dolfinx:v0.11.0

COPY . /opt/fem-interfaces
RUN bash /opt/fem-interfaces/docker/install.sh

# Anyone may write in this home, so that the compile cache works under any --user.
ENV HOME=/home/fem
USER 10001:10001
WORKDIR /work
ENTRYPOINT ["fem-interfaces"]
CMD ["--help"]
