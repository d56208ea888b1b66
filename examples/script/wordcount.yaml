# A Python application with its own code, and a module from Debian.
#   echo 'to be or not to be' | mkhere wordcount.yaml try
programs: [python3, +python3-yaml]
add: [files]
user: app
entrypoint: [python3, /app/wordcount.py]
test: [[python3, -m, doctest, /app/wordcount.py]]
