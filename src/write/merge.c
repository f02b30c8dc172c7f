/*
 * merge.c
 *	  Merging away cells and lists that have been emptied.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "write/locks.h"
#include "write/centres.h"
#include "write/merge.h"
#include "write/nearest.h"
#include "kernels/kernels.h"

static uint32
nearest_sibling(AnnkWriter *writer, const AnnkCellHeaders *headers,
				const AnnkCellHeader *header, uint32 most)
{
	const float *own =
		annk_read_centre(writer, ANNK_CELL_CENTRES, header->number);
	float *centre = annk_alloc_points(writer, 1);
	uint32 nearest = ANNK_NONE;
	float least = 0;

	for (int i = 0; i < headers->count; i++)
	{
		const AnnkCellHeader *sibling = &headers->cells[i];
		float distance;

		if (sibling == header || sibling->count + header->count > most)
			continue;
		CHECK_FOR_INTERRUPTS();
		annk_read_records(&writer->store, ANNK_CELL_CENTRES, sibling->number, 1,
						  centre);
		distance = annk_kernels->squared_l2(own, centre, writer->space.width);
		if (nearest == ANNK_NONE || distance < least)
		{
			nearest = sibling->number;
			least = distance;
		}
	}
	return nearest;
}

bool
annk_merge_cell(AnnkWriter *writer, const AnnkCellHeaders *headers,
				const AnnkCellHeader *header, uint32 most)
{
	AnnkStore *store = &writer->store;

	Assert(annk_holds_lock(&writer->store, ANNK_LOCK_REORGANISING));
	if (headers->count == 1)
		return false;
	if (header->count > 0)
	{
		uint32 sibling = nearest_sibling(writer, headers, header, most);
		AnnkCell cell;

		if (sibling == ANNK_NONE)
			return false;
		annk_purge_cell(store, header->number, &cell);
		annk_set_cell_summarised(store, sibling, 0);
		annk_move_entries(store, header->number, sibling, &cell,
						  annk_read_points(writer, cell.nodes, cell.count));
	}

	/* If a row has come in meanwhile, the cell stays for the next step. */
	annk_drop_cell(store, headers->list, header);
	return true;
}

bool
annk_merge_list(AnnkWriter *writer, const AnnkCellHeaders *headers)
{
	AnnkStore *store = &writer->store;
	const AnnkCellHeader *header = &headers->cells[0];
	uint32 lists[2];
	int count = annk_nearest_lists(
		annk_nearest_create(store, &writer->space),
		annk_read_centre(writer, ANNK_CELL_CENTRES, header->number),
		lengthof(lists), lists);

	Assert(annk_holds_lock(&writer->store, ANNK_LOCK_REORGANISING));
	for (int i = 0; i < count; i++)
	{
		if (lists[i] == headers->list)
			continue;
		if (header->count > 0 || !annk_drop_cell(store, headers->list, header))
		{
			annk_move_cell(store, headers->list, header, lists[i]);
			annk_work_queue_add(&writer->queue, lists[i]);
		}
		writer->lists_merged += headers->count == 1;
		return true;
	}

	/* An index keeps its last list, but a subindex gets a new one at need. */
	return store->subindex != NULL && headers->rows == 0 &&
		   annk_drop_cell(store, headers->list, header);
}
