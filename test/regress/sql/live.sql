-- Lists and cells follow the data as an index grows, with no manual step.
SET enable_seqscan = off;
SET jit = off;
SELECT setseed(0.2);

-- Each topic is a cloud about a corner of a cube.
CREATE FUNCTION vector_on(topic int) RETURNS real[] LANGUAGE sql AS $$
    SELECT array_agg(((topic >> (d % 4) & 1) * 2 - 1 + random())::real ORDER BY d)
    FROM generate_series(1, 12) d
$$;

CREATE TABLE items (id serial, topic int, v real[]) WITH (autovacuum_enabled = off);
CREATE INDEX items_l2 ON items USING annk (v);
CREATE INDEX items_cosine ON items USING annk (v cosine_ops);
CREATE INDEX items_ip ON items USING annk (v ip_ops);

CREATE VIEW health AS
SELECT index, rows, rows / lists BETWEEN 150 AND 600 AS lists_sized,
       rows / cells BETWEEN 100 AND 368 AS cells_sized,
       calibrated_rows * 2 > rows AS calibrated,
       annk_recall(index, samples => 200) > 0.92 AS recall
FROM unnest('{items_l2, items_cosine, items_ip}'::regclass[]) index, annk_info(index);

INSERT INTO items (topic, v) SELECT i / 500, vector_on(i / 500) FROM generate_series(0, 3999) i;
SELECT * FROM health;

-- Once maintained, an index has nothing more to do.
SELECT annk_maintain('items_l2');
CREATE TEMP TABLE maintained AS SELECT * FROM annk_info('items_l2');
SELECT annk_maintain('items_l2');
SELECT count(*) AS unchanged FROM maintained NATURAL JOIN annk_info('items_l2');

-- Thousands of copies of one vector are all there, and hide no other row.
DROP INDEX items_cosine, items_ip;
CREATE TEMP TABLE copied AS SELECT vector_on(3) AS v;
INSERT INTO items (topic, v)
SELECT CASE WHEN i % 10 = 0 THEN 3 ELSE -1 END, CASE WHEN i % 10 = 0 THEN vector_on(3) ELSE v END
FROM copied, generate_series(1, 3000) i;

CREATE TEMP VIEW beside_copies AS
SELECT (SELECT count(DISTINCT id) FILTER (WHERE topic = -1)
        FROM (SELECT * FROM items ORDER BY v <-> (SELECT v FROM copied) LIMIT 2700) s) AS copies,
       (SELECT avg((id = (SELECT id FROM items ORDER BY v <-> i.v LIMIT 1))::int) > 0.95
        FROM items i WHERE topic = 3 AND id % 4 = 0) AS others_found;
SELECT * FROM beside_copies;
SELECT annk_maintain('items_l2');
SELECT * FROM beside_copies;

-- An index keeps the lists that it was asked for until it outgrows them.
CREATE TABLE asked (v real[]) WITH (autovacuum_enabled = off);
INSERT INTO asked SELECT vector_on(i) FROM generate_series(1, 1000) i;
CREATE INDEX one_list ON asked USING annk (v) WITH (lists = 1);
CREATE INDEX many_lists ON asked USING annk (v) WITH (lists = 50);
INSERT INTO asked SELECT vector_on(i) FROM generate_series(1, 800) i;
VACUUM asked;
SELECT o.lists, m.lists > 40 AS many FROM annk_info('one_list') o, annk_info('many_lists') m;
INSERT INTO asked SELECT vector_on(i) FROM generate_series(1, 800) i;
SELECT lists FROM annk_info('one_list');

-- Each cluster lies in one cell, so calibration finds that one cell is enough.
-- That must hold neither against pending rows, nor once a cell splits.
CREATE TABLE centres AS
SELECT centre, d, 100 * random() AS x FROM generate_series(0, 127) centre, generate_series(1, 24) d;
CREATE FUNCTION vector_in(int) RETURNS real[] LANGUAGE sql AS $$
    SELECT array_agg((x + random())::real ORDER BY d) FROM centres WHERE centre = $1
$$;
CREATE TABLE grouped WITH (autovacuum_enabled = off) AS
SELECT vector_in(i % 128) AS v FROM generate_series(1, 128 * 12) i;
CREATE INDEX grouped_v ON grouped USING annk (v);
SET annk.graph = off;

INSERT INTO grouped SELECT vector_in(0) FROM generate_series(1, 20);
SELECT unlinked_rows, annk_recall('grouped_v') > 0.94 AS recall FROM annk_info('grouped_v');

INSERT INTO grouped SELECT vector_in(0) FROM generate_series(1, 600);
SELECT annk_maintain('grouped_v');
SELECT calibrated_rows, annk_recall('grouped_v', samples => 500) > 0.94 AS recall
FROM annk_info('grouped_v');
RESET annk.graph;
