# Indexes under L1 and on bit strings are replayed, and searched on a standby.
use strict;
use warnings;
use AnnkSafetyTest;
use AnnkTest;
use Test::More;

my $primary = start_node(
	'primary',
	allows_streaming => 1,
	extensions => ['annk_pgvector'],
	settings => { wal_consistency_checking => 'generic' });

create_model($primary, tight => 1, dims => 21);
create_index($primary, 'l1', 'degree = 8');
$primary->safe_psql(
	'postgres', q{
	CREATE FUNCTION bits(v real[]) RETURNS bit(21) IMMUTABLE RETURN binary_quantize(v::vector);
	CREATE INDEX items_bits ON items USING annk (bits(v) bit_jaccard_ops) WITH (degree = 8)});

my $standby = start_standby($primary, 'standby');

$primary->safe_psql('postgres',
	'SELECT add(700); DELETE FROM items WHERE id % 3 = 0; VACUUM items; SELECT add(100)');
$primary->wait_for_catchup($standby);
is_sound($standby, 'the index under L1 is sound');

is( $standby->safe_psql(
		'postgres', q{
		DO $$ BEGIN PERFORM annk_check('items_bits', true); END $$;
		SET enable_seqscan = off;
		SET annk.recall = 0.999;
		SELECT ARRAY(SELECT bits(v) <%> q FROM items ORDER BY 1 LIMIT 20) =
			ARRAY(SELECT bits(v) <%> q FROM items ORDER BY id IS NULL, 1 LIMIT 20)
		FROM bits(near(500)) q;
		SELECT codes_swept > 0 FROM annk_last_scan()}),
	"t\nt",
	'so is the one on bits, and it finds the nearest rows');

done_testing();
