# Random statements on pgvector's columns mean the same with and without the index.
use strict;
use warnings;
use AnnkDifferential;
use Test::More;

run_differential('annk_pgvector', 'halfvec', 'vector');
done_testing();
