"""A web service that counts the words of a text, as in /count?text=to+be+or+not+to+be."""

from collections import Counter

from flask import Flask, request

app = Flask(__name__)


@app.get("/count")
def count():
    return Counter(request.args.get("text", "").split())
