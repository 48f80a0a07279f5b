FROM debian:bookworm-slim

COPY . /opt/petscbem
RUN /opt/petscbem/scripts/setup && rm -rf /var/lib/apt/lists/* /root/.cache/pip

# Containers seldom allow one process to read another's memory, which Open MPI would try.
ENV OMPI_MCA_btl_vader_single_copy_mechanism=none

WORKDIR /data
ENTRYPOINT ["/opt/petscbem/scripts/run"]
CMD ["--help"]
