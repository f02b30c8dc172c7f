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

-- A result cannot gain a column, and dropping the function would fail on any
-- view that calls it.  Such views keep the old one, under another name.
ALTER FUNCTION annk_info(regclass) RENAME TO annk_info_0_1;
COMMENT ON FUNCTION annk_info_0_1(regclass) IS
    'annk_info as of version 0.1, for the views that were made with it';

CREATE FUNCTION annk_info(
    index regclass,
    OUT format_version int, OUT rows bigint, OUT dimensions int,
    OUT lists int, OUT cells bigint, OUT balance float8,
    OUT unlinked_rows bigint, OUT dead_rows bigint, OUT free_slots bigint,
    OUT mean_degree float8, OUT code_bits int, OUT router text,
    OUT calibrated_rows bigint, OUT total_bytes bigint,
    OUT vector_bytes bigint, OUT code_bytes bigint, OUT graph_bytes bigint,
    OUT simd text, OUT storage text)
    AS 'MODULE_PATHNAME' LANGUAGE C STRICT PARALLEL RESTRICTED;

-- A column before the vector.  The class has no members: annk compares and
-- hashes values as their type does by default.
CREATE OPERATOR CLASS key_ops DEFAULT FOR TYPE anyelement USING annk AS
    STORAGE anyelement;
