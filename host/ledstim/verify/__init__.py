"""The verifier. Begin at verifier.py.

    capture = bench(intended light) + room + what is left

`model` holds the terms of that equation, `align` finds the protocol in a capture, `explain` fits the terms window by
window, and `judge` holds what was fitted, and what is left, against the tolerances.
"""
