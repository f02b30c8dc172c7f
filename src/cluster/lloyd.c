/*
 * lloyd.c
 *	  The update step of Lloyd's iteration.
 */
#include "cluster/lloyd.h"

#include "cluster/batch.h"
#include "cluster/moments.h"
#include "cluster/sort.h"

void
annk_lloyd_group(AnnkLloyd *lloyd)
{
	annk_group_by_label(lloyd->labels, NULL, lloyd->count, lloyd->k + 1,
						lloyd->members, lloyd->starts);
}

/* One thread sums a whole cluster, so the rounding is always the same. */
static void
update_task(void *arg, size_t cluster, int thread)
{
	const AnnkLloyd *lloyd = arg;
	const int32_t *members = lloyd->members + lloyd->starts[cluster];
	int size = annk_lloyd_size(lloyd, cluster);
	float *centre = annk_lloyd_centre(lloyd, cluster);

	(void) thread;
	for (size_t number = 0; number < annk_batch_count(size, ANNK_MAX_BATCH);
		 number++)
	{
		AnnkBatch batch = annk_batch(size, ANNK_MAX_BATCH, number);

		if (annk_team_stopping(lloyd->team))
			return;
		annk_mean_extend(lloyd->points, members + batch.first, batch.count,
						 lloyd->width, lloyd->spherical, batch.first, centre);
	}
	if (lloyd->spherical)
		annk_unit_point(centre, lloyd->width, centre);
}

AnnkStatus
annk_lloyd_update(AnnkLloyd *lloyd)
{
	lloyd->operations += lloyd->count;
	return annk_team_run(lloyd->team, lloyd->k, update_task, lloyd);
}
