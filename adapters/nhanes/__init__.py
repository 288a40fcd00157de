"""The National Health and Nutrition Examination Survey, from 1999."""

from .adapter import Nhanes
from .weights import HOME_INTERVIEW

__all__ = ["HOME_INTERVIEW", "Nhanes"]
