# rsudo-server. See "Container" in docs/reference/installing.md.

FROM docker.io/library/rust:1-bookworm AS build
WORKDIR /source
COPY . .
RUN cargo build --locked --release -p rsudo-server
RUN packaging/licences "$(rustc --print host-tuple)" rsudo-server >third-party-licences

FROM docker.io/library/debian:bookworm-slim
# The certificates are for webhooks and PostgreSQL.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends ca-certificates \
    && rm -rf /var/lib/apt/lists/*
RUN useradd --uid 10001 --user-group --no-create-home --shell /usr/sbin/nologin rsudo-server
RUN install -d -o rsudo-server -g rsudo-server /var/lib/rsudo-server
COPY --from=build /source/target/release/rsudo-server /usr/bin/rsudo-server
COPY --from=build /source/LICENSE-* /source/third-party-licences /usr/share/licenses/rsudo-server/

USER 10001:10001
VOLUME /var/lib/rsudo-server
EXPOSE 8443
ENTRYPOINT ["rsudo-server"]
CMD ["serve", "--bind", "0.0.0.0:8443"]
