# A Rust program.
#   echo 'to be or not' | mkhere tally.yaml build test try
build: .
user: nobody
test: [{ run: [tally], prints: 0 lines }]
