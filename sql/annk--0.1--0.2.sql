\echo Use "ALTER EXTENSION annk UPDATE" to load this file. \quit

CREATE FUNCTION annk_calibrate(index regclass, queries real[]) RETURNS void
    AS 'MODULE_PATHNAME', 'annk_calibrate_on_queries' LANGUAGE C;
COMMENT ON FUNCTION annk_calibrate(regclass, real[]) IS
    'keeps a sample of queries in an annk index, and calibrates it on them';

CREATE FUNCTION annk_prewarm(index regclass) RETURNS bigint
    AS 'MODULE_PATHNAME' LANGUAGE C STRICT;
COMMENT ON FUNCTION annk_prewarm(regclass) IS
    'loads the pages that guide searches of an annk index, and returns how many';

-- L1 distance

CREATE FUNCTION annk_l1_distance(real[], real[]) RETURNS float8
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE COST 10;

CREATE OPERATOR <+> (
    LEFTARG = real[], RIGHTARG = real[], COMMUTATOR = <+>,
    FUNCTION = annk_l1_distance
);
COMMENT ON OPERATOR <+> (real[], real[]) IS 'L1 distance';

CREATE FUNCTION annk_describe_l1(internal) RETURNS void
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;

CREATE OPERATOR CLASS l1_ops FOR TYPE real[] USING annk AS
    OPERATOR 1 <+> (real[], real[]) FOR ORDER BY pg_catalog.float_ops,
    FUNCTION 1 annk_l1_distance(real[], real[]),
    FUNCTION 2 annk_describe_l1(internal);
