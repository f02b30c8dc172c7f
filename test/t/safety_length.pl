# Connections race to give an index vectors of different lengths, while others
# delete, vacuum and search, on the primary and on a standby.  The index is thus
# reset again and again under them.  No search may miss a row or report damage.
#
# ANNK_TEST_ROUNDS (100) makes the test longer, and ANNK_TEST_SEED (1) varies it.
use strict;
use warnings;
use AnnkTest;
use IPC::Run;
use PostgreSQL::Test::Utils;
use Test::More;

my $rounds = $ENV{ANNK_TEST_ROUNDS} // 100;
my $seed = $ENV{ANNK_TEST_SEED} // 1;

my $primary = start_node('primary', allows_streaming => 1);
$primary->safe_psql(
	'postgres', q{
	CREATE FUNCTION vec(id int, dims int) RETURNS real[] IMMUTABLE RETURN
		CASE id % 97
			WHEN 10 THEN NULL
			WHEN 20 THEN array_fill(0::real, ARRAY[dims])
			ELSE ARRAY[id % 7, hashint4(id) % 1000 / 1e3]::real[] || array_fill((id % 5 + 1)::real, ARRAY[dims - 2])
		END;
	CREATE TABLE items (id int, v real[]) WITH (autovacuum_enabled = off, vacuum_truncate = off);
	CREATE INDEX ON items (id);
	CREATE INDEX items_v ON items USING annk (v cosine_ops) WITH (degree = 8);

	CREATE FUNCTION try_to_add(rows int, dims int) RETURNS void LANGUAGE plpgsql AS $$
	BEGIN
		INSERT INTO items SELECT id, vec(id, dims) FROM generate_series(1, rows) id;
		RAISE LOG 'added vectors of length %', dims;
	EXCEPTION WHEN data_exception THEN
		ASSERT NOT EXISTS (SELECT FROM pg_locks WHERE pid = pg_backend_pid() AND locktype = 'tuple'),
			'a lock was left';
	END $$;

	-- Being STABLE, this does all its work in one snapshot.  It pauses after the
	-- first row, in which time the index may be reset.
	CREATE FUNCTION compare(dims int, clauses text) RETURNS void STABLE LANGUAGE plpgsql
	SET enable_seqscan = off SET enable_sort = off AS $$
	DECLARE
		length int := coalesce(max(cardinality(v)), dims) FROM items;
		query text := 'SELECT id FROM items ' || format(clauses, quote_literal(vec(1, length)));
		search refcursor;
		id int;
		found_rows int := 0;
		expected int;
	BEGIN
		OPEN search NO SCROLL FOR EXECUTE query;
		LOOP
			FETCH search INTO id;
			EXIT WHEN NOT FOUND;
			found_rows := found_rows + 1;
			PERFORM pg_sleep(0.03) WHERE found_rows = 1;
		END LOOP;
		EXECUTE format('SELECT count(*) FROM (%s) rows', replace(query, 'v <=>', 'v[:] <=>')) INTO expected;
		ASSERT found_rows = expected, format('%s gave %s rows, not %s', clauses, found_rows, expected);
	END $$;});
my $standby = start_standby($primary, 'standby');

my $dims = '(ARRAY[3, 40, 400])[:d]';
my %reads = (
	all => "SELECT compare($dims, 'ORDER BY v <=> %s')",
	nearest => "SELECT compare($dims, 'ORDER BY v <=> %s LIMIT 20')",
	filtered => "SELECT compare($dims, 'WHERE id IN (10, 107, 300, 600) ORDER BY v <=> %s LIMIT 3')",
	radius => "SELECT compare($dims, 'WHERE v <=> %s < 0.001')");

# Few rows are committed, as those fix the length until they are vacuumed.
my %writes = (
	roll_back => "BEGIN;\nSELECT try_to_add(:rows, $dims), pg_sleep(0.01);\nROLLBACK",
	commit => "SELECT try_to_add(:rows, $dims) WHERE :rows % 12 = 0;\nSELECT pg_sleep(0.02);\n"
	  . "DELETE FROM items WHERE ctid = ANY (ARRAY(SELECT ctid FROM items WHERE id <> 10 FOR UPDATE SKIP LOCKED))",
	vacuum => 'VACUUM (INDEX_CLEANUP ON, SKIP_LOCKED) items');

sub start_clients
{
	my ($node, $clients, $transactions, %scripts) = @_;
	my @files;

	for my $name (sort keys %scripts)
	{
		my $file = $node->basedir . "/$name.sql";

		append_to_file($file, "\\set d random(1, 3)\n\\set rows random(1, 900)\n$scripts{$name};\n");
		push @files, "--file=$file";
	}
	return IPC::Run::start(
		[
			'pgbench', '--no-vacuum', "--client=$clients", "--transactions=$transactions",
			"--random-seed=$seed", @files, $node->connstr('postgres')
		],
		'>&' => \my $report);
}

my @clients = (
	start_clients($primary, 3, $rounds, %writes),
	start_clients($primary, 2, $rounds, %reads),
	start_clients($standby, 1, $rounds, %reads));
$_->finish for @clients;

# The standby sends no feedback, and so may cancel a search.
for my $node ($primary, $standby)
{
	my @complaints = grep { /ERROR:|PANIC:|TRAP:|terminated by signal/ && !/conflict with recovery/ }
	  split /\n/, slurp_file($node->logfile);

	is_deeply(\@complaints, [], $node->name . ': no deadlock, wrong answer, other error or crash')
	  or diag join "\n", @complaints;
}
ok($clients[0]->result == 0 && $clients[1]->result == 0, 'writers and readers all finish');

my @lengths = slurp_file($primary->logfile) =~ /added vectors of length (\d+)/g;
my $changes = grep { $lengths[$_] != $lengths[ $_ - 1 ] } 1 .. $#lengths;
cmp_ok($changes, '>', 0, "the length changed $changes times");

crash_and_recover($primary);
$primary->wait_for_catchup($standby);
$standby->promote;
for my $node ($primary, $standby)
{
	my (undef, undef, $error) = $node->psql('postgres', "SELECT annk_check('items_v', true)");

	is($error, '', $node->name . ' is sound');
}

done_testing();
