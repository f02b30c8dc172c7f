# What the TAP tests of CREATE INDEX share.
package AnnkBuildTest;

use strict;
use warnings;

use Digest::MD5 'md5_hex';
use Exporter 'import';
use PostgreSQL::Test::Utils;

our @EXPORT = qw(create_items digest_of_records temporary_files);

# Creates table "items" of seeded vectors that lie near an 8-dimensional
# subspace, as real ones do, and the function vec() that made them.
sub create_items
{
	my ($node, $rows, $dims) = @_;

	$node->safe_psql(
		'postgres', qq{
		CREATE FUNCTION vec(id int) RETURNS real[] IMMUTABLE LANGUAGE sql AS \$\$
			SELECT array_agg((hashint8(id * 8::int8 + i % 8) % 1000
							  + hashint8(-id * ${dims}::int8 - i) % 50)::real ORDER BY i)
			FROM generate_series(1, $dims) i
		\$\$;
		CREATE TABLE items (id int PRIMARY KEY, v real[]);
		ALTER TABLE items ALTER v SET STORAGE EXTERNAL;
		INSERT INTO items SELECT id, vec(id) FROM generate_series(1, $rows) id;
		ANALYZE items;
	});
	return;
}

# A digest of the array pages of index "items_v".  They are sorted by label, since
# their order in the file may vary.
sub digest_of_records
{
	my ($node) = @_;
	my $path = $node->safe_psql('postgres', "CHECKPOINT; SELECT pg_relation_filepath('items_v')");
	my $size = $node->safe_psql('postgres', 'SHOW block_size');
	my $file = slurp_file($node->data_dir . "/$path");
	my @pages = grep { unpack('S', substr($_, -4)) < 0x100 } unpack("(a$size)*", $file);

	die 'the index has too few pages' if @pages < 100;
	return md5_hex(sort map { substr($_, -8) . substr($_, 24) } @pages);
}

sub temporary_files
{
	my ($node) = @_;

	return $node->safe_psql('postgres', 'SELECT count(*) FROM pg_ls_tmpdir()');
}

1;
