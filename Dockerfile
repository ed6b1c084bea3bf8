FROM node:20-bookworm-slim AS build
WORKDIR /opt/unknot
COPY package.json package-lock.json ./
RUN npm ci --ignore-scripts
COPY . .
RUN npm run build && npm prune --omit=dev --ignore-scripts

# Tasks run in this image, so build on it to add the tools that yours need.
FROM node:20-bookworm-slim
RUN apt-get update \
  && apt-get install --yes --no-install-recommends ca-certificates git openssh-client procps \
  && rm -rf /var/lib/apt/lists/*
COPY --from=build /opt/unknot /opt/unknot
# A new volume takes its owner from the folder that it is mounted on.
RUN ln -s /opt/unknot/dist/src/cli/main.js /usr/local/bin/unknot \
  && install -d -o node -g node /workspace /var/lib/unknot/state /var/lib/unknot/payloads
# The image's user "node". A number lets an orchestrator verify that it is not root.
USER 1000:1000
ENV UNKNOT_HOME=/var/lib/unknot/state
WORKDIR /workspace
ENTRYPOINT ["unknot"]
CMD ["worker"]
