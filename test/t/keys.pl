# Leading keys on a standby, under damage, and with the collations and types
# that not every server has.
use strict;
use warnings;
use AnnkTest;
use PostgreSQL::Test::Utils;
use Test::More;

my $node = start_node('main', allows_streaming => 1, settings => { autovacuum => 'off', wal_consistency_checking => 'generic' });
$node->stop;
system_or_bail('pg_checksums', '--disable', '--no-sync', '--pgdata', $node->data_dir);
$node->start;
$node->safe_psql(
	'postgres', q{
	CREATE FUNCTION vec(id int) RETURNS real[] IMMUTABLE
		RETURN ARRAY[hashint4(id) % 1000, hashint4(-id) % 1000, id % 7]::real[];

	-- The rows that the index finds, whether a sort finds the same, and the codes read.
	CREATE FUNCTION try(tbl regclass, condition text) RETURNS text LANGUAGE plpgsql
	SET enable_seqscan = off SET enable_sort = off SET jit = off AS $$
	DECLARE
		found int[];
		expected int[];
	BEGIN
		EXECUTE format('SELECT ARRAY(SELECT id FROM %s WHERE %s ORDER BY id)', tbl, condition) INTO expected;
		EXECUTE format('SELECT ARRAY(SELECT id FROM %s WHERE %s ORDER BY v <-> vec(0) LIMIT 3000)', tbl, condition)
			INTO found;
		RETURN concat_ws(' ', cardinality(found), found @> expected AND found <@ expected,
						 (annk_last_scan()).codes_swept);
	END $$});

sub try
{
	my ($server, $table, $condition) = @_;

	return $server->safe_psql('postgres', "SELECT try('$table', \$\$$condition\$\$)");
}

# Ten tenants of thirty rows, half of which are spelled in capitals.
sub create_names
{
	my ($table, $type) = @_;

	$node->safe_psql(
		'postgres', qq{
		CREATE TABLE $table (id int, name $type, v real[]);
		INSERT INTO $table SELECT id, CASE WHEN id <= 150 THEN 'n' ELSE 'N' END || id % 10, vec(id)
			FROM generate_series(1, 300) id;
		CREATE INDEX ON $table USING annk (name, v)});
	return;
}

SKIP:
{
	skip 'the server has no citext', 2 if $node->psql('postgres', 'CREATE EXTENSION citext') != 0;
	create_names('folded', 'citext');
	is(try($node, 'folded', "name = 'n7'"), '30 t 30', 'citext ignores case');
	like(try($node, 'folded', "name::text = 'n7'"), qr/^15 t/, 'but not as text');
}

SKIP:
{
	skip 'the server has no ICU for this encoding', 3
	  if $node->psql('postgres',
		"CREATE COLLATION caseless (provider = icu, locale = '\@colStrength=secondary', deterministic = false)") != 0;
	create_names('caseless', 'text COLLATE caseless');
	create_names('cased', 'text');
	is(try($node, 'caseless', "name = 'n7'"), '30 t 30', 'a nondeterministic collation makes one tenant');
	is(try($node, 'caseless', q{name = 'n7' COLLATE "C"}), '15 t 30', 'which a deterministic one narrows further');
	like(try($node, 'cased', "name = 'n7' COLLATE caseless"), qr/^30 t/, 'but not the other way round');
}

# Tenant 1 has a subindex from the build, 2 gets one, and 3 loses its own.
my $standby = start_standby($node, 'standby');
$node->safe_psql(
	'postgres', q{
	CREATE TABLE items (id int, tenant int, v real[]);
	INSERT INTO items SELECT id, CASE WHEN id <= 3300 THEN 1 + id % 3 ELSE id / 5 END, vec(id)
		FROM generate_series(1, 4000) id WHERE id > 3300 OR id % 3 <> 1 OR id < 3000;
	CREATE INDEX items_v ON items USING annk (tenant, v) WITH (degree = 8);
	INSERT INTO items SELECT id, 2, vec(id) FROM generate_series(5001, 5200) id;
	DELETE FROM items WHERE tenant = 3;
	VACUUM items});
$node->wait_for_catchup($standby);
$standby->safe_psql('postgres', 'SELECT pg_wal_replay_pause()');
$standby->poll_query_until('postgres', "SELECT pg_get_wal_replay_pause_state() = 'paused'");
is($standby->psql('postgres', "SELECT annk_check('items_v', true)"), 0, 'the standby is sound');
is( join(', ', map { try($standby, 'items', "tenant = $_") } 1, 2, 3, 700),
	'1100 t 1100, 1200 t 1200, 0 t 0, 5 t 5',
	'and reads each tenant alone');
$standby->stop;

# The arrays' numbers, sizes and offsets are from src/store/format.h.
use constant { BLOCK => 8192, HEADER => 24, LABEL => 8 };
my $path = $node->data_dir . '/' . $node->safe_psql('postgres', "SELECT pg_relation_filepath('items_v')");
my %KINDS = (subindexes => 18, directory => 19, node_owners => 20, list_owners => 21);

# Each case: the array, an offset in its first page, a number to put there, and the finding.
my @cases = (
	[ subindexes => 24, 7, qr/Subindex 0 has \d+ nodes, not 7/ ],
	[ subindexes => 16, 0, qr/Subindex 0 is wrongly closed/ ],
	[ directory => 0, 0, qr/impossible count or child/ ],
	[ directory => 4, 1e6, qr/leads to page 1000000/ ],
	[ directory => 16, 1e4, qr/impossible count or child/ ],
	[ directory => 16, 0, qr/disagrees with the directory/ ],
	[ node_owners => 0, 12345, qr/owner of node 0 disagrees/ ],
	[ node_owners => 8, 99, qr/Subindex 99 does not exist/ ],
	[ node_owners => 12, 0, qr/owner of node 0 disagrees/ ],
	[ list_owners => 8, 1, qr/owner of list 0/ ]);

# Each gets a copy of the table, whose index is then replaced by a damaged one.
my @paths = split /\n/, $node->safe_psql(
	'postgres',
	join '',
	map {
		"CREATE TABLE t$_ (LIKE items); CREATE INDEX t${_}_v ON t$_ USING annk (tenant, v);
		 SELECT pg_relation_filepath('t${_}_v');"
	} 0 .. $#cases);
$node->stop;
for my $i (0 .. $#cases)
{
	my ($array, $offset, $value) = @{ $cases[$i] };
	my $file = slurp_file($path);
	my ($block) = grep {
		substr($file, ($_ + 1) * BLOCK - LABEL, 6) eq pack('LS', 0, $KINDS{$array})
	} 0 .. length($file) / BLOCK - 1;

	substr($file, $block * BLOCK + HEADER + $offset, 4) = pack 'L', $value;
	truncate $node->data_dir . "/$paths[$i]", 0 or die "could not truncate: $!";
	append_to_file($node->data_dir . "/$paths[$i]", $file);
}
$node->start;
for my $i (0 .. $#cases)
{
	my ($array, $offset, undef, $finding) = @{ $cases[$i] };

	like(($node->psql('postgres', "SELECT annk_check('t${i}_v')"))[2],
		qr/is damaged.*$finding.*REINDEX/s, "damage to $array at $offset is reported");
}

done_testing();
