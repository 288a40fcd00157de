"""The National Health Interview Survey's sample adults, from 1997."""

from .adapter import Nhis

__all__ = ["Nhis"]
