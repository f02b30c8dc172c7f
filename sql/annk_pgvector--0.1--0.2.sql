\echo Use "ALTER EXTENSION annk_pgvector UPDATE" to load this file. \quit
