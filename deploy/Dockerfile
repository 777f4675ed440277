# docker build -f deploy/Dockerfile -t icefloe .
# docker run --network host --ulimit nofile=131072 --stop-timeout 40 -e ICEFLOE_SECRET icefloe
FROM node:22-bookworm AS build
WORKDIR /source
COPY . .
RUN npm ci --ignore-scripts && npm pack --pack-destination /tmp
WORKDIR /app
RUN npm install --prefix /app /tmp/icefloe-*.tgz

FROM node:22-bookworm-slim
COPY --from=build /app /app
# By number, because Kubernetes' runAsNonRoot cannot check a name.
USER 1000:1000
ENV ICEFLOE_HOST=0.0.0.0
EXPOSE 3478/tcp 3478/udp
ENTRYPOINT ["/app/node_modules/.bin/icefloe"]
CMD ["edge"]
