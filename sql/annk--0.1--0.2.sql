\echo Use "ALTER EXTENSION annk UPDATE" to load this file. \quit

CREATE FUNCTION annk_calibrate(index regclass, queries real[]) RETURNS void
    AS 'MODULE_PATHNAME', 'annk_calibrate_on_queries' LANGUAGE C;
COMMENT ON FUNCTION annk_calibrate(regclass, real[]) IS
    'keeps a sample of queries in an annk index, and calibrates it on them';

CREATE FUNCTION annk_prewarm(index regclass) RETURNS bigint
    AS 'MODULE_PATHNAME' LANGUAGE C STRICT;
COMMENT ON FUNCTION annk_prewarm(regclass) IS
    'loads the pages that guide searches of an annk index, and returns how many';
