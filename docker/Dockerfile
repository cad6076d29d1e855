# From the top of the repository:  docker build -t hetqr-r -f docker/Dockerfile .

ARG BASE=debian:13-slim
# Debian as it was when it held the versions pinned below.
ARG DEBIAN_ARCHIVE=http://snapshot.debian.org/archive/debian/20250901T000000Z

FROM ${BASE} AS runtime
ARG DEBIAN_MIRROR=
ARG DEBIAN_ARCHIVE
COPY docker/install-pinned /usr/local/sbin/
ENV LANG=C.UTF-8
RUN set -eu; \
    grep -q '^13\.' /etc/debian_version; \
    if [ -n "$DEBIAN_MIRROR" ]; then \
      rm -f /etc/apt/sources.list.d/*; \
      echo "deb [check-valid-until=no] $DEBIAN_MIRROR trixie main" >/etc/apt/sources.list; \
    fi; \
    /usr/local/sbin/install-pinned \
      r-base-core=4.5.0-3 r-cran-quantreg=6.1-1 libopenblas0-pthread=0.3.29+ds-3 python3; \
    apt-get clean; \
    rm -rf /var/lib/apt/lists/*

FROM runtime AS build
ARG DEBIAN_ARCHIVE
RUN /usr/local/sbin/install-pinned r-base-dev=4.5.0-3 python3-dev python3-venv
ARG PIP_INDEX_URL
ENV PIP_NO_CACHE_DIR=1 PIP_QUIET=1 PIP_DISABLE_PIP_VERSION_CHECK=1
COPY docker/requirements.txt docker/requirements-build.txt /lock/
# The optional secret holds the certificates of a private package index.
RUN --mount=type=secret,id=certificates set -eu; \
    if [ -s /run/secrets/certificates ]; then export PIP_CERT=/run/secrets/certificates; fi; \
    python3 -m venv /opt/build; \
    /opt/build/bin/pip install --require-hashes -r /lock/requirements-build.txt; \
    /opt/build/bin/pip wheel --require-hashes --no-build-isolation -w /wheels \
      -r /lock/requirements.txt
COPY pyproject.toml hatch_build.py README.md LICENSE /source/
COPY r_scripts /source/r_scripts
COPY hetqr_r /source/hetqr_r
RUN set -eu; \
    /opt/build/bin/pip wheel --no-deps --no-build-isolation -w /wheels /source; \
    python3 -m venv /opt/hetqr-r; \
    /opt/hetqr-r/bin/pip install --no-index /wheels/*.whl

FROM runtime
COPY --from=build /opt/hetqr-r /opt/hetqr-r
COPY docker/entrypoint /usr/local/bin/entrypoint
# HOME is writable for whichever --user the image is run as.
ENV PATH=/opt/hetqr-r/bin:/usr/local/bin:/usr/bin:/bin HOME=/tmp
RUN set -eu; \
    /usr/sbin/useradd --uid 1000 hetqr; \
    install -d -o hetqr /data; \
    found=$(hetqr-r doctor); \
    echo "$found"; \
    for wanted in '^R  *4\.5\.0 ' '^quantreg  *6\.1$' '^BLAS .*openblas' '^Python  *3\.13\.'; do \
      echo "$found" | grep -q "$wanted"; \
    done; \
    for compiler in cc gcc g++ gfortran; do if command -v "$compiler"; then exit 1; fi; done
USER hetqr
WORKDIR /data
ENTRYPOINT ["/usr/local/bin/entrypoint"]
CMD []
