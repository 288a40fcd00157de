"""Summaries: a surrogate fit from a survey whose rows one may not see, its file, and the request for one."""
