\echo Use "ALTER EXTENSION annk_pgvector UPDATE" to load this file. \quit

-- L1, Hamming and Jaccard distance

CREATE FUNCTION annk_describe_vector_l1(internal) RETURNS void
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;

CREATE OPERATOR CLASS vector_l1_ops FOR TYPE vector USING annk AS
    OPERATOR 1 <+> (vector, vector) FOR ORDER BY pg_catalog.float_ops,
    FUNCTION 1 l1_distance(vector, vector),
    FUNCTION 2 annk_describe_vector_l1(internal);

CREATE FUNCTION annk_describe_halfvec_l1(internal) RETURNS void
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;

CREATE OPERATOR CLASS halfvec_l1_ops FOR TYPE halfvec USING annk AS
    OPERATOR 1 <+> (halfvec, halfvec) FOR ORDER BY pg_catalog.float_ops,
    FUNCTION 1 l1_distance(halfvec, halfvec),
    FUNCTION 2 annk_describe_halfvec_l1(internal);

CREATE FUNCTION annk_describe_bit_hamming(internal) RETURNS void
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;

CREATE OPERATOR CLASS bit_hamming_ops FOR TYPE bit USING annk AS
    OPERATOR 1 <~> (bit, bit) FOR ORDER BY pg_catalog.float_ops,
    FUNCTION 1 hamming_distance(bit, bit),
    FUNCTION 2 annk_describe_bit_hamming(internal);

CREATE FUNCTION annk_describe_bit_jaccard(internal) RETURNS void
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;

CREATE OPERATOR CLASS bit_jaccard_ops FOR TYPE bit USING annk AS
    OPERATOR 1 <%> (bit, bit) FOR ORDER BY pg_catalog.float_ops,
    FUNCTION 1 jaccard_distance(bit, bit),
    FUNCTION 2 annk_describe_bit_jaccard(internal);

-- <+> between a vector and an array, as version 0.1 has the other operators

DO $$
DECLARE
    variant record;
BEGIN
    FOR variant IN
        SELECT * FROM
            pg_catalog.unnest('{real[], float8[], numeric[], int2[], int4[], int8[]}'::text[])
                AS other,
            LATERAL (VALUES ('vector', other), (other, 'vector')) AS sides (l, r)
    LOOP
        EXECUTE pg_catalog.format(
            'CREATE FUNCTION annk_l1_distance_cast(a %1$s, b %2$s) RETURNS float8
                 LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE
                 RETURN %3$s <+> %4$s;
             CREATE OPERATOR <+> (LEFTARG = %1$s, RIGHTARG = %2$s,
                                  FUNCTION = annk_l1_distance_cast)',
            variant.l, variant.r,
            CASE WHEN variant.l IN ('vector', 'real[]') THEN 'a' ELSE 'a::real[]::vector' END,
            CASE variant.l WHEN 'vector' THEN 'b::real[]::vector'
                           WHEN 'real[]' THEN 'b::real[]' ELSE 'b' END);
    END LOOP;
END
$$;

-- sparsevec

CREATE FUNCTION annk_describe_sparsevec_l2(internal) RETURNS void
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;

CREATE OPERATOR CLASS sparsevec_l2_ops FOR TYPE sparsevec USING annk AS
    OPERATOR 1 <-> (sparsevec, sparsevec) FOR ORDER BY pg_catalog.float_ops,
    FUNCTION 1 l2_distance(sparsevec, sparsevec),
    FUNCTION 2 annk_describe_sparsevec_l2(internal);

CREATE FUNCTION annk_describe_sparsevec_cosine(internal) RETURNS void
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;

CREATE OPERATOR CLASS sparsevec_cosine_ops FOR TYPE sparsevec USING annk AS
    OPERATOR 1 <=> (sparsevec, sparsevec) FOR ORDER BY pg_catalog.float_ops,
    FUNCTION 1 cosine_distance(sparsevec, sparsevec),
    FUNCTION 2 annk_describe_sparsevec_cosine(internal);

CREATE FUNCTION annk_describe_sparsevec_ip(internal) RETURNS void
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;

CREATE OPERATOR CLASS sparsevec_ip_ops FOR TYPE sparsevec USING annk AS
    OPERATOR 1 <#> (sparsevec, sparsevec) FOR ORDER BY pg_catalog.float_ops,
    FUNCTION 1 sparsevec_negative_inner_product(sparsevec, sparsevec),
    FUNCTION 2 annk_describe_sparsevec_ip(internal);

CREATE FUNCTION annk_describe_sparsevec_l1(internal) RETURNS void
    AS 'MODULE_PATHNAME' LANGUAGE C IMMUTABLE STRICT PARALLEL SAFE;

CREATE OPERATOR CLASS sparsevec_l1_ops FOR TYPE sparsevec USING annk AS
    OPERATOR 1 <+> (sparsevec, sparsevec) FOR ORDER BY pg_catalog.float_ops,
    FUNCTION 1 l1_distance(sparsevec, sparsevec),
    FUNCTION 2 annk_describe_sparsevec_l1(internal);
