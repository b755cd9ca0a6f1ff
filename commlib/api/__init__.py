"""One function a command. Private: import them from `commlib`.

Layers: commands → calls, detection → engines → options. Only `engines` may import `commlib.spark` or pyspark.
"""
