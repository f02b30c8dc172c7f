-- An UPDATE of another indexed column gives every vector a twin.  That costs no
-- more than inserting as many rows, and the index stays good.
SET enable_seqscan = off;

CREATE FUNCTION vec(id int) RETURNS real[] IMMUTABLE
    RETURN ARRAY[hashint4(id) % 1000, hashint4(id + 10000) % 1000,
                 hashint4(id + 20000) % 1000, hashint4(id + 30000) % 1000]::real[];

CREATE TEMP TABLE updated AS SELECT id, vec(id) AS v FROM generate_series(1, 1500) id;
CREATE TEMP TABLE grown AS TABLE updated;
CREATE INDEX ON updated (id);
CREATE INDEX updated_v ON updated USING annk (v);
CREATE INDEX grown_v ON grown USING annk (v);

BEGIN;
CREATE TEMP VIEW visits AS
SELECT pg_stat_get_xact_blocks_fetched('updated_v'::regclass) AS updating,
       pg_stat_get_xact_blocks_fetched('grown_v'::regclass) AS inserting;
SELECT * FROM visits \gset
UPDATE updated SET id = -id;
INSERT INTO grown SELECT id, vec(id) FROM generate_series(1501, 3000) id;
SELECT updating - :updating BETWEEN 1500 AND 1.1 * (inserting - :inserting) AS no_more_pages FROM visits;
COMMIT;

CREATE TEMP VIEW health AS
SELECT rows, annk_check('updated_v', true)::text = '' AS sound,
       annk_recall('updated_v', samples => 200) > 0.92 AS recall,
       (SELECT count(DISTINCT id) FILTER (WHERE id < 0)
        FROM (SELECT id FROM updated ORDER BY v <-> vec(0) LIMIT 5000) s) AS new_versions
FROM annk_info('updated_v');
SELECT * FROM health;
VACUUM updated;
SELECT * FROM health;
