"""What model files of earlier formats hold. These classes predict as they did, and cannot be fitted."""

from pl_ml.learn.frozen import format1, format2

__all__ = ["format1", "format2"]
