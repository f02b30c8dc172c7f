/*
 * refine.c
 *	  Finds more candidates by local joins, if the lists have missed many.
 *
 * Where rows have many independent dimensions, clusters are loose, and a row
 * shares none with many of its neighbours.  A walk then needs several times the
 * steps, and some end far from the query.
 */
#include "postgres.h"

#include "build/bucket.h"
#include "build/job.h"
#include "graph/local_join.h"

/* Buckets by which the lists are judged.  Each is of one region.  A guess. */
#define SAMPLED_BUCKETS 64

/*
 * A graph is refined if lone_share() is at least this.  At 0.56, on "pooled",
 * that halves the codes that a recall of 0.99 takes; a second round of joins
 * saves only a twentieth more.  At 0.15 to 0.32, on three other sets, it saves
 * 7% to 20%, and lengthens the build about as much.
 */
#define LEAST_LONE_SHARE 0.45

/*
 * Refining spares most nodes the pruner, which pays for it if points are wide.
 * For narrow ones the offers cost far more than that saves: at 0.55, on
 * "sift10m", refining and pruning took three eighths of the build.  So those
 * must have more to gain.  The two limits below are guesses.
 */
#define LEAST_NARROW_LONE_SHARE 0.6
#define WIDEST_NARROW_POINT 192

/*
 * The share of nodes whose best candidate turned up in only one of their
 * clusters.  The more those are, the more turned up in none.
 */
static double
lone_share(const AnnkBuild *build)
{
	AnnkArena arena = build->workspace;
	uint32 buckets = annk_bucket_count(build);
	uint32 sampled = Min(buckets, SAMPLED_BUCKETS);
	void *scratch = annk_arena_take(&arena, annk_bucket_reservoir_bytes(build));
	void *buffer = annk_arena_take(&arena, build->buffer_bytes);
	double nodes = 0;
	double lone = 0;

	for (uint32 i = 0; i < sampled; i++)
	{
		uint32 bucket = (uint64) i * buckets / sampled;

		lone += annk_edge_log_count_lone(build->edges, bucket, scratch, buffer);
		nodes += annk_bucket_size(build, bucket);
	}
	return lone / Max(nodes, 1);
}

/* A task: logs the offers of each node of a bucket. */
static AnnkStatus
join_bucket(void *arg, Size item, const AnnkTeam *serial, AnnkArena arena)
{
	const AnnkBuild *build = arg;
	int slots = build->graph.joined_slots;
	AnnkLocalJoin *join = annk_local_join_create(&build->graph, &arena);
	AnnkBucket bucket;

	if (!annk_bucket_open(&bucket, build, item, slots, &arena))
		return ANNK_NO_MEMORY;

	for (int position = 0; position < bucket.count; position++)
	{
		const AnnkSlot *reservoir = annk_bucket_reservoir(&bucket, position);
		AnnkOffer *offers = annk_offer_batch_room(&bucket.offers);

		if (annk_team_stopping(serial))
			return ANNK_STOPPED;
		annk_local_join_begin(join, annk_bucket_point(&bucket, position));
		for (int i = 0; i < slots; i++)
		{
			const float *point = annk_bucket_candidate(&bucket, position, i);

			if (point != NULL && !annk_slot_is_pinned(reservoir[i]))
				annk_local_join_add(join, point, annk_slot_node(reservoir[i]));
		}
		bucket.offers.count += annk_local_join_finish(join, offers);
	}
	annk_offer_batch_flush(&bucket.offers);
	return ANNK_DONE;
}

static void
reserve_offers(void *arg, Size first, Size end)
{
	AnnkBuild *build = arg;

	annk_edge_log_reserve_offers(build->edges, end - first,
								 ANNK_OFFERS_PER_JOINED *
									 build->graph.joined_slots);
}

Size
annk_build_refine_memory(const AnnkBuild *build, int threads)
{
	return annk_build_job_memory(annk_local_join_memory(&build->graph) +
									 annk_bucket_memory(build),
								 threads);
}

bool
annk_build_needs_refining(const AnnkBuild *build)
{
	double share;

	/* Under inner product the hubs are what queries look for. */
	if (annk_metrics[build->space.metric].by_product ||
		build->clusters_per_row < build->graph.lists_per_row)
		return false;

	share = lone_share(build);
	ereport(DEBUG1, (errmsg_internal(
						"annk build of \"%s\": %.0f%% of the nearest "
						"candidates came from one list only",
						RelationGetRelationName(build->index), 100 * share)));
	return share >= (build->space.width <= WIDEST_NARROW_POINT
						 ? LEAST_NARROW_LONE_SHARE
						 : LEAST_LONE_SHARE);
}

void
annk_build_refine(AnnkBuild *build)
{
	AnnkBuildJob job = {.items = annk_bucket_count(build),
						.threads =
							annk_build_threads(build, annk_build_refine_memory),
						.round_items = ANNK_ROUND_BUCKETS,
						.arg = build,
						.task = join_bucket,
						.prepare = reserve_offers};

	annk_build_run(build, &job, build->workspace);
	annk_edge_log_publish(build->edges);
}
