# The official PostgreSQL image, with annk and pgvector.
#
#   docker build --tag annk --build-arg POSTGRES=18 .
#
# POSTGRES is a tag of that image that is based on Debian, not Alpine.  The image
# sets PG_MAJOR, and lists the PostgreSQL project's packages for apt.
ARG POSTGRES=18

FROM postgres:$POSTGRES AS build
RUN apt-get update && apt-get install --yes --no-install-recommends \
    gcc libc6-dev make libmetis-dev "postgresql-server-dev-$PG_MAJOR"
COPY . /annk
RUN make --directory /annk --jobs "$(nproc)" install DESTDIR=/installed METIS=1 \
    PG_CONFIG="/usr/lib/postgresql/$PG_MAJOR/bin/pg_config"

FROM postgres:$POSTGRES
RUN apt-get update && apt-get install --yes --no-install-recommends \
    libmetis5 "postgresql-$PG_MAJOR-pgvector" && rm -rf /var/lib/apt/lists/*
COPY --from=build /installed/usr /usr
COPY README.md LICENSE /usr/share/doc/annk/
COPY docs /usr/share/doc/annk/docs
