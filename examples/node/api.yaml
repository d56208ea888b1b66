# A Node service in TypeScript.
#   mkhere api.yaml build test image
build: .
cmd: [node, dist/server.js]
user: app
ports: [8080]
test: [{ http: "http://localhost:8080/hello/you", prints: "Hello, you" }]
