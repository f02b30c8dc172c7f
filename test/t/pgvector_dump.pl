# Dumps and pg_upgrade carry indexes on pgvector's types, with each extension in
# a schema of its own.  Under annk.replace_pgvector, a restore turns pgvector's
# indexes into annk's, and pg_upgrade does not.
use strict;
use warnings;
use AnnkOperationsTest;
use AnnkTest;
use Test::More;

my $node = start_node('main', extensions => []);
my $rows = items_sql(1, 1000);

$node->safe_psql(
	'postgres', qq{
	CREATE SCHEMA a; CREATE SCHEMA b; CREATE SCHEMA c;
	CREATE EXTENSION vector SCHEMA c;
	CREATE EXTENSION annk SCHEMA b;
	CREATE EXTENSION annk_pgvector SCHEMA a;
	CREATE TABLE items AS SELECT id, v::c.vector(4) FROM ($rows) made;
	CREATE TABLE halves AS SELECT id, v::c.halfvec(4) FROM items;
	CREATE INDEX items_v ON items USING annk (v a.vector_l2_ops);
	CREATE INDEX halves_v ON halves USING annk (v a.halfvec_l2_ops)});

sub indexes_work
{
	my ($server, $database, $name) = @_;
	my %where = (database => $database, path => 'public, a, b, c');

	index_works($server, 'items_v', "$name: vector", %where, type => 'vector');
	index_works($server, 'items_v', "$name: vector, searched with an array", %where, type => 'float8[]');
	index_works($server, 'halves_v', "$name: halfvec", %where, type => 'halfvec', table => 'halves');
	return;
}

my $dump = $node->basedir . '/dump';
$node->command_ok([ 'pg_dump', '--format=custom', "--file=$dump", 'postgres' ], 'dumped');
$node->safe_psql('postgres', 'CREATE DATABASE restored');
$node->command_ok([ 'pg_restore', '--exit-on-error', '--jobs=4', '--dbname=restored', $dump ], 'restored');
indexes_work($node, 'restored', 'after a restore');
$node->safe_psql('postgres', 'DROP DATABASE restored');

# A database that never had annk is restored into one that replaces pgvector's indexes.
my $methods = q{
	SELECT string_agg(amname, ' ' ORDER BY relname) FROM pg_class JOIN pg_am am ON am.oid = relam
	JOIN pg_index ON indexrelid = pg_class.oid WHERE relnamespace = 'public'::regnamespace AND indisvalid};
$node->safe_psql('postgres', 'CREATE DATABASE legacy; CREATE DATABASE replaced');
$node->safe_psql(
	'legacy', qq{
	CREATE EXTENSION vector;
	CREATE TABLE items AS SELECT id, v::vector(4) FROM ($rows) made;
	CREATE INDEX items_v ON items USING hnsw (v vector_l2_ops) WITH (m = 4);
	CREATE TABLE parts (LIKE items) PARTITION BY LIST (id);
	CREATE TABLE part PARTITION OF parts DEFAULT;
	CREATE INDEX ON parts USING ivfflat (v)});
$node->command_ok([ 'pg_dump', '--format=custom', "--file=$dump", 'legacy' ], 'dumped without annk');
$node->safe_psql(
	'replaced', q{
	CREATE EXTENSION annk_pgvector CASCADE;
	ALTER ROLE ALL SET session_preload_libraries = annk;
	ALTER ROLE ALL SET annk.replace_pgvector = on});
$node->command_ok([ 'pg_restore', '--exit-on-error', '--jobs=2', '--dbname=replaced', $dump ], 'restored');
is($node->safe_psql('replaced', $methods), 'annk annk annk', 'a restore makes annk indexes');
index_works($node, 'items_v', 'and they work', database => 'replaced', type => 'vector');
$node->safe_psql('postgres', 'DROP DATABASE replaced');
$node->safe_psql('legacy', 'CREATE EXTENSION annk_pgvector CASCADE');

# pg_upgrade dumps the members of an extension one by one.
my $new = init_node('new',
	settings => { session_preload_libraries => 'annk', 'annk.replace_pgvector' => 'on' });
run_pg_upgrade($node, $new);
indexes_work($new, 'postgres', 'after pg_upgrade');
is($new->safe_psql('legacy', $methods), 'hnsw ivfflat ivfflat', 'pg_upgrade replaces no index');

done_testing();
