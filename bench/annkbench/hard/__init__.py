"""Twins, foreign queries, tight clusters and changing rows, made from real vectors."""
