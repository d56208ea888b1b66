"""Prints how often each word of the input occurs, as YAML."""

import sys
from collections import Counter

import yaml


def report(text):
    """
    >>> print(report("to be or not to be"), end="")
    be: 2
    not: 1
    or: 1
    to: 2
    """
    return yaml.safe_dump(dict(Counter(text.split())))


if __name__ == "__main__":
    print(report(sys.stdin.read()), end="")
