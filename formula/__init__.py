"""The formula as flat arrays: scoring, rewriting, file formats, gadgets and generators."""
