\echo Use "ALTER EXTENSION annk UPDATE" to load this file. \quit

CREATE FUNCTION annk_calibrate(index regclass, queries real[]) RETURNS void
    AS 'MODULE_PATHNAME', 'annk_calibrate_on_queries' LANGUAGE C;
COMMENT ON FUNCTION annk_calibrate(regclass, real[]) IS
    'keeps a sample of queries in an annk index, and calibrates it on them';
