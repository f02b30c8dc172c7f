/*
 * page.c
 *	  The layout that every page shares: header, contents and label.
 */
#include "postgres.h"

#include <math.h>

#include "quantize/space.h"
#include "route/optimist.h"
#include "quantize/origins.h"
#include "store/page.h"
#include "store/shape.h"

#define LABEL_OFFSET (BLCKSZ - sizeof(AnnkPageLabel))

StaticAssertDecl(sizeof(AnnkMeta) <= ANNK_PAGE_BYTES, "metapage overflows");
StaticAssertDecl(sizeof(AnnkRoot) <= ANNK_PAGE_BYTES, "root page overflows");
StaticAssertDecl(ANNK_ARRAYS <= ANNK_ROOT_ARRAYS, "too many arrays");

void
annk_report_damage(Relation index, BlockNumber block, const char *detail, ...)
{
	char text[256];
	va_list args;

	va_start(args, detail);
	vsnprintf(text, sizeof(text), detail, args);
	va_end(args);

	ereport(ERROR,
			(errcode(ERRCODE_INDEX_CORRUPTED),
			 errmsg("index \"%s\" is damaged at block %u",
					RelationGetRelationName(index), block),
			 errdetail_internal("%s", text), errhint("Please REINDEX it.")));
}

void
annk_page_init(Page page, int kind, uint32 position)
{
	PageInit(page, BLCKSZ, sizeof(AnnkPageLabel));
	*(AnnkPageLabel *) (page + LABEL_OFFSET) =
		(AnnkPageLabel){position, kind, ANNK_PAGE_ID};

	/* WAL leaves out whatever lies between pd_lower and pd_upper. */
	((PageHeader) page)->pd_lower = LABEL_OFFSET;
}

void
annk_page_check(Relation index, Buffer buffer, int kind, uint32 position)
{
	Page page = BufferGetPage(buffer);
	PageHeader header = (PageHeader) page;
	const AnnkPageLabel *label = (AnnkPageLabel *) (page + LABEL_OFFSET);

	if (header->pd_lower != LABEL_OFFSET || header->pd_upper != LABEL_OFFSET ||
		label->page_id != ANNK_PAGE_ID)
		annk_report_damage(index, BufferGetBlockNumber(buffer),
						   "The page is not an annk page.");
	if (label->kind != kind || label->position != position)
		annk_report_damage(
			index, BufferGetBlockNumber(buffer),
			"Expected page %u of kind %d, but found page %u of kind %d.",
			position, kind, label->position, label->kind);
}

Buffer
annk_page_lock(Relation index, BlockNumber block, int kind, uint32 position,
			   int mode)
{
	Buffer buffer = ReadBuffer(index, block);

	LockBuffer(buffer, mode);
	annk_page_check(index, buffer, kind, position);
	return buffer;
}

static bool
has_possible_length(const AnnkMeta *meta)
{
	if (annk_meta_is_sparse(meta) || meta->sparse.length > 0)
		return annk_meta_is_sparse(meta) && !annk_meta_is_trained(meta) &&
			   meta->sparse.length <= ANNK_MAX_SPARSE_LENGTH &&
			   meta->dims == (meta->sparse.length > 0) && meta->bit_length == 0;
	if (!annk_metric_has_bits(meta->metric))
		return meta->dims <= ANNK_MAX_DIMENSIONS && meta->bit_length == 0;
	return meta->bit_length <= ANNK_MAX_BITS &&
		   meta->dims == annk_bits_dims(meta->bit_length);
}

static bool
has_possible_code_bits(const AnnkMeta *meta)
{
	if (!annk_metric_is_euclidean(meta->metric))
		return meta->code_bits ==
			   annk_space_default_code_bits(meta->metric, meta->dims);
	return meta->code_bits == 1 || meta->code_bits == 2 || meta->code_bits == 4;
}

/* Names the first field that no release could have written, if any. */
static const char *
impossible_field(const AnnkMeta *meta)
{
	if (meta->metric < ANNK_FIRST_METRIC || meta->metric > ANNK_LAST_METRIC)
		return "metric";
	if (annk_metric_has_bits(meta->metric)
			? meta->element_bytes != 0
			: meta->element_bytes != 2 && meta->element_bytes != 4)
		return "element size";
	if (meta->degree < 1 || meta->degree > ANNK_MAX_DEGREE)
		return "degree";
	if (meta->sketch_rank > ANNK_MAX_SKETCH_RANK)
		return "sketch rank";
	if (!has_possible_length(meta) ||
		(meta->dims == 0 && (meta->nodes > 0 || annk_meta_is_trained(meta))))
		return "number of dimensions";
	if (meta->dims > 0 && !has_possible_code_bits(meta))
		return "code size";
	if (!isfinite(meta->scale) || meta->scale < 0)
		return "scale";
	if (meta->free_nodes > meta->nodes)
		return "number of free nodes";
	if (meta->sparse.free_chunks > meta->sparse.chunks)
		return "number of free chunks";
	if (meta->queries > 0 &&
		(meta->dims == 0 || !annk_meta_has_array(meta, ANNK_QUERIES)))
		return "number of queries";
	if (meta->origins > 0 &&
		(meta->origins > ANNK_MAX_LOCAL_ORIGINS || meta->dims == 0 ||
		 !annk_meta_has_array(meta, ANNK_LOCAL_ORIGINS)))
		return "number of origins";
	if (meta->features != 0 && meta->version < 2)
		return "set of features";
	if (meta->included_words > ANNK_MAX_INCLUDED_WORDS ||
		meta->included_bytes > ANNK_PAGE_BYTES ||
		meta->included_limit > ANNK_MAX_INCLUDED_LIMIT)
		return "size of included columns";
	if (meta->calibration.router >= ANNK_ROUTER_KINDS)
		return "router";
	if (meta->upkeep.queue.count > ANNK_WORK_QUEUE_CAPACITY)
		return "work queue length";
	for (int i = 0; i < ANNK_PENDING_LISTS; i++)
	{
		const AnnkPendingList *pending = &meta->pending[i];

		if (pending->count > ANNK_PENDING_CAPACITY)
			return "pending list length";
		for (uint32 j = 0; j < pending->count; j++)
			if (pending->nodes[j] >= meta->nodes)
				return "node in a pending list";
	}
	return NULL;
}

static void __attribute__((noreturn))
report_newer(Relation index, const char *detail)
{
	ereport(ERROR,
			(errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
			 errmsg("index \"%s\" was written by a newer version of annk",
					RelationGetRelationName(index)),
			 errdetail_internal("%s", detail),
			 errhint("Install the newer annk, or REINDEX the index.")));
}

Buffer
annk_metapage_lock(Relation index, int mode)
{
	Buffer buffer = ReadBuffer(index, ANNK_META_BLOCK);
	const AnnkMeta *meta = annk_page_contents(buffer);
	const char *field;

	LockBuffer(buffer, mode);

	/* Nothing but these two fields is known about a later format. */
	if (meta->magic != ANNK_MAGIC || meta->version == 0)
		annk_report_damage(index, ANNK_META_BLOCK,
						   "The metapage lacks annk's magic number.");
	if (meta->version > ANNK_FORMAT_VERSION)
		report_newer(
			index,
			psprintf(
				"It has format version %u, and this library reads versions up to %d.",
				meta->version, ANNK_FORMAT_VERSION));

	annk_page_check(index, buffer, ANNK_PAGE_META, 0);
	if ((meta->features & ~ANNK_KNOWN_FEATURES) != 0)
		report_newer(
			index, psprintf("It uses features 0x%X, which this library lacks.",
							meta->features & ~ANNK_KNOWN_FEATURES));
	if ((field = impossible_field(meta)) != NULL)
		annk_report_damage(index, ANNK_META_BLOCK,
						   "The metapage has an impossible %s.", field);
	return buffer;
}
