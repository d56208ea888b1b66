# A Go service. It gets the time zones unasked.
#   mkhere clock.yaml build test image
build: .
user: app
ports: [8080]
test: [{ http: "http://localhost:8080/Asia/Tokyo", prints: JST }]
