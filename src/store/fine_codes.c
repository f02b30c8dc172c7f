/*
 * fine_codes.c
 *	  The records that a trained, compact index has in place of vectors.
 */
#include "postgres.h"

#include "store/edit.h"
#include "store/fine_codes.h"

void
annk_write_fine_code(AnnkStore *store, const AnnkSpace *space, uint32 node,
					 uint32 origin, const float *point)
{
	AnnkFineCodeBuffer buffer;

	annk_fine_code_encode(space, origin, point, &buffer.code);
	annk_write_records(store, ANNK_FINE_CODES, node, 1, &buffer);
}

const AnnkFineCode *
annk_read_fine_code(AnnkStore *store, uint32 node, AnnkFineCodeBuffer *buffer)
{
	Assert(annk_meta_has_fine_codes(&store->meta));
	annk_read_records(store, ANNK_FINE_CODES, node, 1, buffer);
	if (unlikely(annk_fine_code_origin(&buffer->code) > store->meta.origins))
		annk_store_refresh_origins(store);
	return &buffer->code;
}

float
annk_read_fine_point(AnnkStore *store, const AnnkSpace *space, uint32 node,
					 float *point)
{
	AnnkFineCodeBuffer buffer;
	const AnnkFineCode *code = annk_read_fine_code(store, node, &buffer);

	annk_fine_code_decode(space, code, point);
	return annk_fine_code_error(code);
}

void
annk_read_fine_vector(AnnkStore *store, const AnnkSpace *space, uint32 node,
					  float *vector)
{
	float *point = palloc(space->width * sizeof(float));

	annk_read_fine_point(store, space, node, point);
	annk_space_unproject(space, point, vector);
	pfree(point);
}

float
annk_greatest_point_error(AnnkStore *store, const uint32 *nodes, int count)
{
	AnnkFineCodeBuffer buffer;
	float greatest = 0;

	if (!annk_meta_has_fine_codes(&store->meta))
		return 0;
	for (int i = 0; i < count; i++)
	{
		float error =
			annk_fine_code_error(annk_read_fine_code(store, nodes[i], &buffer));

		greatest = Max(greatest, error);
	}
	return greatest;
}
