# What release 0.1 wrote works under this library, before and after ALTER
# EXTENSION UPDATE: its index files, its shard maps and its dump.
#
# A new index may have a later format, so this is also where format 1 is made to
# grow, split, shrink and replay.
use strict;
use warnings;
use AnnkTest;
use Config;
use Digest::SHA 'sha256_hex';
use IO::Uncompress::Gunzip 'gunzip';
use PostgreSQL::Test::Utils;
use Test::More;

plan skip_all => 'the stored files are of a little-endian 64-bit machine' if $Config{byteorder} ne '12345678';

my $fixture = 'test/fixtures/release-0.1';
my @databases = qw(not_updated updated);
my $primary = start_node('primary', allows_streaming => 1, extensions => [],
	settings => { autovacuum => 'off', log_statement => 'none', max_wal_size => '1GB' });
my @extensions = split /\n/, $primary->safe_psql(
	'postgres', q{
	SELECT name FROM pg_available_extensions
	WHERE name IN ('annk', 'annk_shard')
	   OR name = 'annk_pgvector' AND EXISTS (SELECT FROM pg_available_extensions WHERE name = 'vector')
	ORDER BY name});
my %has = map { $_ => 1 } @extensions;

# Each index's table, operator and type.
my %indexes = (
	items_l2 => [qw(items <-> real[])],
	items_cosine => [qw(items <=> real[])],
	items_ip => [ 'items', '<#>', 'real[]' ],
	few_l2 => [qw(few <-> real[])],
	$has{annk_pgvector} ? (halves_l2 => [qw(halves <-> halfvec)]) : ());
my %types = map { $_->[0] => $_->[2] } values %indexes;

sub stored
{
	my ($name) = @_;

	return slurp_file("$fixture/stored/$name") =~ s/\n$//r unless $name =~ /\.gz$/;
	gunzip("$fixture/stored/$name" => \my $contents) or die "cannot read $name";
	return $contents;
}

sub info
{
	my ($database, $index, $column) = @_;

	return $primary->safe_psql($database, "SELECT $column FROM annk_info('$index')");
}

sub gives_stored
{
	my ($node, $database, $what, $name) = @_;
	local $Test::Builder::Level = $Test::Builder::Level + 1;

	return is_deeply(
		[ split /\n/, $node->safe_psql($database, 'SET enable_seqscan = off;' . slurp_file("$fixture/$what.sql")) ],
		[ split /\n/, stored("$what.txt") ], $name);
}

# Raises an error unless the index is sound, exact searches of it agree with a
# sort, and the others have a good recall for queries that are like its rows.
my $verify = q{
	CREATE PROCEDURE verify(index regclass, source regclass, operator text, type text, recall float8)
	LANGUAGE plpgsql AS $$
	DECLARE
		search CONSTANT text := format('SELECT ARRAY(SELECT id FROM %s ORDER BY v %s $1::%s, id LIMIT $2)',
									   source, operator, type);
		sort CONSTANT text := replace(search, 'ORDER BY', 'ORDER BY id IS NULL,');
		scans CONSTANT int8 := pg_stat_get_xact_numscans(index);
		query real[];
		truth int[];
		got int[];
		hits int := 0;
		wanted int := 0;
	BEGIN
		PERFORM annk_check(index, heapallindexed => true);
		SET LOCAL enable_seqscan = off;
		FOR query IN EXECUTE format('SELECT near(-id) FROM %s ORDER BY hashint4(id) LIMIT 40', source) LOOP
			EXECUTE sort INTO truth USING query, 10;
			EXECUTE search INTO got USING query, 10;
			ASSERT cardinality(got) = cardinality(truth), format('%s gave %s for %s', index, got, truth);
			hits := hits + (SELECT count(*) FROM unnest(got) id WHERE id = ANY (truth));
			wanted := wanted + cardinality(truth);

			SET LOCAL annk.recall = 1;
			EXECUTE search INTO got USING query, 10;
			ASSERT got = truth, format('%s gave %s for %s at recall 1', index, got, truth);
			SET LOCAL annk.recall TO DEFAULT;
		END LOOP;
		ASSERT hits >= recall * wanted, format('%s found %s of %s rows', index, hits, wanted);
		ASSERT pg_stat_get_xact_numscans(index) - scans >= 80, format('%s was not used', index);
	END $$};

sub all_work
{
	my ($node, $database, $name, $recall) = @_;
	my $calls = join '',
	  map { "CALL verify('" . join("', '", $_, @{ $indexes{$_} }, $recall // 0.9) . "');" } sort keys %indexes;
	local $Test::Builder::Level = $Test::Builder::Level + 1;

	return is(($node->psql($database, $calls))[2], '', "$database: $name");
}

# Runs statements on each table, in place of TABLE.  "ROWS a, b" stands for new
# rows with the ids from a to b.
sub change
{
	my ($database, $statements) = @_;

	for my $table (sort keys %types)
	{
		my $fit = $table eq 'halves' ? 'WHERE id % 401 <> 30' : '';

		$primary->safe_psql($database,
			$statements =~ s/TABLE/$table/gr
			  =~ s/ROWS (\d+, \d+)/SELECT id, vec(id)::$types{$table} FROM generate_series($1) id $fit/gr);
	}
	return;
}

# Makes the tables and indexes as 0.1 defined them, and puts the stored files in
# place of theirs.  As pg_upgrade does, it moves the WAL past their pages' LSNs.
sub install_stored_files
{
	my %paths;

	for my $database (@databases)
	{
		$primary->safe_psql('postgres', "CREATE DATABASE $database");
		$primary->safe_psql(
			$database, join ";\n",
			(map { "CREATE EXTENSION $_ VERSION '0.1' CASCADE" } @extensions),
			slurp_file("$fixture/schema.sql"), 'CALL create_indexes()', $verify,
			$has{annk_pgvector}
			? 'CREATE TABLE halves (id int, v halfvec); CREATE INDEX halves_l2 ON halves USING annk (v) WITH (degree = 12)'
			: ());
		$paths{ $primary->safe_psql($database, "SELECT pg_relation_filepath('$_')") } = $_ for keys %types, keys %indexes;
	}
	$primary->stop;
	system_or_bail('pg_checksums', '--disable', '--no-sync', $primary->data_dir);
	while (my ($path, $relation) = each %paths)
	{
		gunzip("$fixture/stored/$relation.gz" => $primary->data_dir . "/$path") or die "cannot install $relation";
	}
	system_or_bail('pg_checksums', '--enable', '--no-sync', $primary->data_dir);
	system_or_bail('pg_resetwal', '--next-wal-file=000000010000000100000000', $primary->data_dir);
	$primary->start;
	return;
}

# Each object of the extensions, with its definition, comment and privileges.
my $catalog = q{
	WITH RECURSIVE member (classid, objid) AS (
		SELECT classid, objid FROM pg_depend JOIN pg_extension e ON e.oid = refobjid
		WHERE refclassid = 'pg_extension'::regclass AND deptype = 'e' AND extname LIKE 'annk%'
		UNION
		SELECT d.classid, d.objid FROM pg_depend d JOIN member m ON (refclassid, refobjid) = (m.classid, m.objid)
		WHERE d.classid IN ('pg_amop'::regclass, 'pg_amproc'::regclass))
	SELECT pg_describe_object(classid, objid, 0), obj_description(objid, classid::regclass::text),
		(SELECT (pg_get_functiondef(oid), proacl)::text FROM pg_proc WHERE (tableoid, oid) = (classid, objid)),
		(SELECT (oprcode, oprcom::regoperator, oprrest, oprjoin)::text FROM pg_operator WHERE (tableoid, oid) = (classid, objid)),
		(SELECT (relacl, pg_get_viewdef(oid), ARRAY(SELECT (attname, atttypid::regtype) FROM pg_attribute WHERE attrelid = objid ORDER BY attnum))::text
		 FROM pg_class WHERE (tableoid, oid) = (classid, objid))
	FROM member
	UNION ALL
	SELECT extname, extversion, extconfig::regclass[]::text, NULL, NULL FROM pg_extension WHERE extname LIKE 'annk%'
	ORDER BY 1};

for (split /\n/, stored('scripts.txt'))
{
	my ($digest, $script) = split;

	is(sha256_hex(slurp_file("sql/$script")), $digest, "$script is as it was released");
}

install_stored_files();
my $standby = start_standby($primary, 'standby');

$primary->safe_psql('updated', "CREATE VIEW old_info AS SELECT * FROM annk_info('items_cosine')");
$primary->safe_psql('updated', "ALTER EXTENSION $_ UPDATE") for @extensions;
is( $primary->safe_psql('updated', "SELECT old_info::text || storage FROM old_info, annk_info('items_cosine'); DROP VIEW old_info")
	  =~ s/^\(1,.*\)//r,
	'full', 'a view of annk_info() outlives the update');
$primary->safe_psql('postgres', "CREATE EXTENSION $_ CASCADE") for @extensions;
is($primary->safe_psql('updated', $catalog), $primary->safe_psql('postgres', $catalog), 'an updated catalog is a new one');
isnt($primary->safe_psql('not_updated', $catalog), $primary->safe_psql('postgres', $catalog), 'and the old one is not');

for my $database (@databases)
{
	my %before = map { $_ => info($database, $_, 'cells') } keys %indexes;

	gives_stored($primary, $database, 'info', "$database: the indexes hold what they held");
	gives_stored($primary, $database, 'answers', "$database: they give the stored answers");
	$primary->wait_for_catchup($standby);
	gives_stored($standby, $database, 'answers', "$database: so does a standby");
	all_work($primary, $database, 'they are sound, and have their recall');

	change($database, 'INSERT INTO TABLE ROWS 2001, 5000');
	all_work($primary, $database, 'they grow');
	cmp_ok(info($database, $_, 'cells'), '>', $before{$_}, "$database: $_ has more cells") for qw(items_cosine few_l2);
	cmp_ok(info($database, 'items_cosine', 'lists'), '>', 3, "$database: lists have split");

	change($database, 'DELETE FROM TABLE WHERE id % 3 = 0 OR id BETWEEN 500 AND 3500; VACUUM TABLE;
		UPDATE TABLE SET v = near(-id - 1) WHERE id < 200; INSERT INTO TABLE ROWS 6001, 6500');
	$primary->safe_psql($database, "SELECT annk_maintain('$_')") for sort keys %indexes;
	all_work($primary, $database, 'they shrink, and use the space again');
	$primary->wait_for_catchup($standby);
	all_work($standby, $database, 'a standby has replayed all that');
	is(info($database, $_, 'format_version'), 1, "$database: $_ is still of format 1") for sort keys %indexes;

	change($database, 'DELETE FROM TABLE; VACUUM TABLE; INSERT INTO TABLE ROWS 7001, 7600');
}

$standby->stop;
crash_and_recover($primary);
all_work($primary, $_, 'emptied and refilled, they survive a crash') for @databases;

SKIP:
{
	skip 'annk_shard is not installed', 5 unless $has{annk_shard};

	for my $database (@databases)
	{
		$primary->safe_psql($database, join '', map { "SELECT annk_shard_import('" . s/\|/', '/r . "');" } split /\n/, stored('maps.gz'));
		gives_stored($primary, $database, 'routes', "$database: exported shard maps give their routes");
	}

	# The maps' owner.
	$primary->psql('postgres', 'CREATE ROLE postgres');
	$primary->safe_psql('postgres', 'CREATE DATABASE restored');
	$primary->safe_psql('restored', stored('dump.gz'));
	gives_stored($primary, 'restored', 'answers', 'a dump gives the stored answers');
	gives_stored($primary, 'restored', 'routes', 'and the stored routes');

	delete $indexes{halves_l2};
	delete $types{halves};
	$primary->safe_psql('restored', $verify);
	change('restored', 'DELETE FROM TABLE WHERE id % 3 = 0; VACUUM TABLE; INSERT INTO TABLE ROWS 2001, 2300');
	all_work($primary, 'restored', 'it takes writes');
}

done_testing();
