"""What the tests share: the variance of a score, its tail, and the checks of both.

`scores` is the way in. It takes the variance from the model, the `shuffle` or the `sandwich`.
"""
