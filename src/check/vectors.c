/*
 * vectors.c
 *	  Getting the true vectors to check the rest against.
 *
 * Without the table, a check of a compact index knows each point only to within
 * its fine code's error.  With it, the codes and the cells' bounds are checked
 * as strictly as those of any index.
 */
#include "postgres.h"

#include "check/state.h"

bool
annk_check_read_vector(AnnkCheck *check, uint32 node,
					   const ItemPointerData *tid, void *elements)
{
	int dims;
	const void *found;
	Datum vector;

	if (!annk_meta_has_fine_codes(&check->store.meta))
	{
		annk_read_records(&check->store, ANNK_VECTORS, node, 1, elements);
		return true;
	}
	if (check->table_reader == NULL ||
		!annk_table_reader_fetch(check->table_reader, *tid, &vector))
		return false;

	found = check->column.type->unpack(vector, &dims);
	if (dims != check->store.meta.dims)
		annk_check_fail(check, ANNK_LINKS, node,
						"The row of node %u has %d dimensions in the table.",
						node, dims);
	memcpy(elements, found, annk_meta_vector_bytes(&check->store.meta));
	annk_table_reader_release(check->table_reader);
	return true;
}
