"""asv benchmarks. They run against old commits too, so they use the public interface alone.

`scripts/backport.py` gives each commit the `lrbench.tracking` of this checkout.
"""
