# A Python service, with its dependencies in requirements.txt.
#   mkhere words.yaml build test image
build: .
cmd: [gunicorn, --bind, "0.0.0.0:8080", "app:app"]
user: app
ports: [8080]
test: [{ http: "http://localhost:8080/count?text=a+b+a", prints: '"a":2' }]
