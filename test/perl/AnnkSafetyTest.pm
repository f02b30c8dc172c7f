# What the TAP tests of damage, crashes and concurrency share.
package AnnkSafetyTest;

use strict;
use warnings;

use Exporter 'import';
use IPC::Run;
use PostgreSQL::Test::Utils;
use Test::More;

our @EXPORT = qw(create_model add_labels create_index verdict is_sound start_workload
  operator_of page_kind @PAGE_KINDS);

# The arrays that every trained index has, in the order of AnnkArray.
our @PAGE_KINDS = qw(list cell link code vector list_centre cell_centre sketch hash origin bound);

# The type of the model's column.
my $type = 'real[]';

sub operator_of
{
	my ($metric) = @_;

	return { l2 => '<->', cosine => '<=>', ip => '<#>', l1 => '<+>' }->{$metric};
}

# The name of the kind in a page's label.
sub page_kind
{
	my ($kind) = @_;
	my @arrays = (@PAGE_KINDS, qw(query local_origin fine_code strip included extent slot));

	return $kind < 0x100 ? $arrays[$kind] // $kind : (qw(meta root branch leaf))[ $kind - 0x100 ];
}

# Creates an empty table "items", and add(rows) to fill it.  The vectors drift
# from topic to topic, so that cells and lists split and merge.  A few are NULL,
# zero, huge or copies of one another.  With the option "tight", every other
# topic is so narrow that its rows are recoded from a local origin.  With
# "sparse", the column is a sparsevec, in which a third of the elements are zero.
sub create_model
{
	my ($node, %options) = @_;
	my $dims = $options{dims} // 4;
	my $divisor = $options{tight} ? '(100 + id / 300 % 2 * 1e4)' : '100.0';
	my $components = join ', ',
	  map { $options{sparse} ? "($_) * abs(sign(hashint8(id + hashtext('$_')) % 3))" : $_ }
	  map { "hashint8(id / 300 * $dims + $_) % 100 + hashint8(-id * $dims - $_) % 4000 / ${divisor}::real" }
	  1 .. $dims;

	$type = $options{sparse} ? 'sparsevec' : 'real[]';
	$node->safe_psql(
		'postgres', qq{
		CREATE FUNCTION near(id int8) RETURNS $type IMMUTABLE
			RETURN ARRAY[$components]::real[]::$type;
		CREATE FUNCTION vec(id int8) RETURNS $type IMMUTABLE
			RETURN CASE id % 101
				WHEN 10 THEN NULL
				WHEN 20 THEN array_fill(0::real, '{$dims}')::$type
				WHEN 30 THEN array_fill(1e30::real, '{$dims}')::$type
				WHEN 40 THEN near(40)
				ELSE near(id) END;
		CREATE FUNCTION tenant_of(id int8) RETURNS int8 IMMUTABLE
			RETURN CASE WHEN id % 16 = 0 THEN -(id % 5) ELSE 1 + id / 1500 END;
		CREATE SEQUENCE ids;
		CREATE TABLE items (id int8 NOT NULL, v $type, note int DEFAULT 0)
			WITH (autovacuum_enabled = off, fillfactor = 90, vacuum_truncate = off);
		CREATE FUNCTION add(rows int) RETURNS void LANGUAGE sql AS
			'INSERT INTO items SELECT id, vec(id)
			 FROM (SELECT nextval(''ids'') FROM generate_series(1, rows)) AS new (id)';
	});
	return;
}

# Gives the table a column to include, and a B-tree whose matches are looked up
# in the TID map.  compare_filters() raises an error unless a search for more
# rows than a filter keeps returns just those, as the table has them.
sub add_labels
{
	my ($node) = @_;

	$node->safe_psql(
		'postgres', q{
		ALTER TABLE items ADD label text GENERATED ALWAYS AS ('label ' || (id % 41)::text) STORED;
		CREATE INDEX ON items ((id % 43));
		CREATE FUNCTION compare_filters(query anyelement, operator text) RETURNS void STABLE LANGUAGE plpgsql
		SET enable_seqscan = off SET enable_sort = off SET jit = off AS $$
		DECLARE
			rows CONSTANT text := 'SELECT ARRAY(SELECT id || label FROM (SELECT id, label FROM items WHERE %s %s) s ORDER BY id)';
			filter text;
			scans int8;
			expected text[];
			found text[];
		BEGIN
			FOREACH filter IN ARRAY ARRAY['label = ''label 7''', 'id % 43 = 7',
				'id > (SELECT max(id) - 40 FROM items)'] LOOP
				EXECUTE format(rows, filter, 'OFFSET 0') INTO expected;
				scans := pg_stat_get_xact_numscans('items_v'::regclass);
				EXECUTE format(rows, filter, format('ORDER BY v %s $1 LIMIT 200', operator)) INTO found USING query;
				ASSERT pg_stat_get_xact_numscans('items_v'::regclass) > scans, 'the index was not used';
				ASSERT found = expected OR cardinality(found) = 200 AND found <@ expected,
					format('%s gave %s, not %s', filter, found, expected);
			END LOOP;
		END $$;
	});
	return;
}

# Creates index "items_v", and compare(query), which raises an error unless
# full scans of it, with and without the custom scan, return the table's rows,
# and a narrow radius returns those within it.  If the index is "keyed" by
# tenant_of(id), the same holds for the newest tenants and a small one.
#
# If the table has the column "label" from add_labels(), the index includes it,
# and compare() tries filters too.
sub create_index
{
	my ($node, $metric, $options, $keyed) = @_;
	my $has_labels = $node->safe_psql('postgres', "SELECT to_regproc('compare_filters')");
	my $include = $has_labels ? 'INCLUDE (id, label)' : '';
	my $operator = operator_of($metric);
	my $class = ($type eq 'real[]' ? '' : "${type}_") . "${metric}_ops";
	my $with = $options ? "WITH ($options)" : '';
	my $key = $keyed ? 'tenant_of(id), ' : '';

	$node->safe_psql(
		'postgres', qq{
		CREATE INDEX items_v ON items USING annk (${key}v $class) $include $with;
		CREATE OR REPLACE FUNCTION by_index(query $type, custom bool, wanted int8)
		RETURNS int8[] STABLE LANGUAGE plpgsql
		SET enable_seqscan = off SET enable_sort = off SET jit = off
		SET annk.enable_custom_scan = on AS \$\$
		DECLARE
			scans int8 := pg_stat_get_xact_numscans('items_v'::regclass);
			ids int8[];
		BEGIN
			PERFORM set_config('annk.enable_custom_scan', custom::text, true);
			EXECUTE 'SELECT ARRAY(SELECT id FROM items ORDER BY v $operator \$1 LIMIT \$2)'
				INTO ids USING query, wanted;
			ASSERT pg_stat_get_xact_numscans('items_v'::regclass) > scans, 'the index was not used';
			RETURN ids;
		END \$\$;
		CREATE OR REPLACE FUNCTION compare_radius(query $type) RETURNS void STABLE LANGUAGE plpgsql
		SET enable_seqscan = off SET jit = off AS \$\$
		DECLARE
			radius float8;
			expected int8[];
			found int8[];
		BEGIN
			WITH measured AS MATERIALIZED (SELECT id, v $operator query AS distance FROM items)
			SELECT max(distance), array_agg(id ORDER BY id) INTO radius, expected
			FROM (SELECT * FROM measured WHERE distance < 1e9
				  ORDER BY distance FETCH FIRST 30 ROWS WITH TIES) nearest;
			EXECUTE 'SELECT array_agg(id ORDER BY id) FROM items WHERE v $operator \$1 <= \$2'
				INTO found USING query, radius;
			ASSERT found IS NOT DISTINCT FROM expected, format('the radius held %s, not %s', found, expected);
		END \$\$;
		CREATE OR REPLACE FUNCTION compare_tenants(query $type) RETURNS void STABLE LANGUAGE plpgsql
		SET enable_seqscan = off SET enable_sort = off SET jit = off AS \$\$
		DECLARE
			newest int8 := (SELECT max(tenant_of(id)) FROM items);
			tenant int8;
			expected int8[];
			found int8[];
		BEGIN
			FOREACH tenant IN ARRAY ARRAY[newest, newest - 1, -1] LOOP
				expected := ARRAY(SELECT id FROM items WHERE tenant_of(id) + 0 = tenant ORDER BY id);
				FOR wanted IN 3000 .. 6000 BY 3000 LOOP
					EXECUTE 'SELECT ARRAY(SELECT id FROM items WHERE tenant_of(id) = \$1 ORDER BY v $operator \$2 LIMIT \$3)'
						INTO found USING tenant, query, wanted;
					ASSERT ARRAY(SELECT unnest(found) ORDER BY 1) = expected,
						format('tenant %s had %s rows, not %s', tenant, cardinality(found), cardinality(expected));
				END LOOP;
			END LOOP;
		END \$\$;
		CREATE OR REPLACE FUNCTION compare(query $type) RETURNS void STABLE LANGUAGE plpgsql AS \$\$
		DECLARE
			expected int8[] := ARRAY(SELECT id FROM items ORDER BY id);
			found int8[];
		BEGIN
			FOR custom IN 0 .. 1 LOOP
				found := by_index(query, custom::bool, 10);
				ASSERT found <\@ expected AND (SELECT count(DISTINCT id) FROM unnest(found) id)
					= least(10, cardinality(expected)), format('the nearest ten were %s', found);
				found := by_index(query, custom::bool, 1000000);
				found := ARRAY(SELECT unnest(found) ORDER BY 1);
				ASSERT found = expected, format('the index gave %s rows for the table''s %s',
												cardinality(found), cardinality(expected));
			END LOOP;
			PERFORM compare_radius(query);
			@{[ $has_labels ? "PERFORM compare_filters(query, '$operator');" : '' ]}
			@{[ $keyed ? 'PERFORM compare_tenants(query);' : '' ]}
		END \$\$;
	});
	return;
}

# The error from annk_check() or from full scans; empty if there is none.
sub verdict
{
	my ($node) = @_;
	my (undef, undef, $error) =
	  $node->psql('postgres', "SELECT annk_check('items_v', true); SELECT compare(near(1))");

	return $error;
}

sub is_sound
{
	my ($node, $name) = @_;
	local $Test::Builder::Level = $Test::Builder::Level + 1;

	return is(verdict($node), '', $name);
}

# Weights and scripts.  Writers skip each other's rows, so that no deadlock is
# excusable.
my $some_rows = 'ctid = ANY (ARRAY(SELECT ctid FROM items WHERE id % 61 = :k FOR UPDATE SKIP LOCKED))';
my %SCRIPTS = (
	insert => [ 12, 'SELECT add(:k + 1)' ],
	rollback => [ 2, "BEGIN; SELECT add(:k + 1); DELETE FROM items WHERE $some_rows; ROLLBACK" ],
	update => [ 2, "UPDATE items SET v = vec(id + :k * 50) WHERE $some_rows" ],
	hot_update => [ 2, "UPDATE items SET note = note + 1 WHERE $some_rows" ],
	delete => [ 2, "DELETE FROM items WHERE $some_rows" ],
	expire => [
		1, 'DELETE FROM items WHERE ctid = ANY (ARRAY(SELECT ctid FROM items
			ORDER BY id DESC OFFSET 600 + :k * 30 FOR UPDATE SKIP LOCKED))'
	],
	vacuum => [ 3, 'VACUUM (INDEX_CLEANUP ON, SKIP_LOCKED) items' ],
	maintain => [ 1, "SELECT annk_maintain('items_v')" ],
	radius => [ 4, "SELECT compare_radius(near(last_value - :k * 10)) FROM ids" ],
	read => [ 2, 'SELECT compare(near(:k * 50))' ]);

# Starts pgbench on a seeded mix of all that can happen to the table, and
# returns its IPC::Run harness.  Errors are added to $$errors.
sub start_workload
{
	my ($node, $seed, $transactions, $errors) = @_;
	my @files;

	for my $name (sort keys %SCRIPTS)
	{
		my ($weight, $sql) = @{ $SCRIPTS{$name} };
		my $file = $node->basedir . "/$name.sql";

		append_to_file($file, "\\set k random(0, 60)\n" . ($sql =~ s/; /;\n/gr) . ";\n")
		  unless -e $file;
		push @files, "--file=$file\@$weight";
	}
	return IPC::Run::start(
		[
			'pgbench', '--no-vacuum', '--client=4', "--transactions=$transactions",
			"--random-seed=$seed", @files, $node->connstr('postgres') . ' application_name=pgbench'
		],
		'>' => \my $report,
		'2>' => $errors);
}

1;
