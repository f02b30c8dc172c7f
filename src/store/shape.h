/*
 * shape.h
 *	  What follows from the length of an index's values.
 *
 * The *length* is the number of elements that the user sees.  The *dimensions*
 * are those of the floats from which a point is made.  They differ only for
 * long bit strings, and for sparse vectors.  Those have no points, and count as
 * having one dimension.
 */
#ifndef ANNK_STORE_SHAPE_H
#define ANNK_STORE_SHAPE_H

#include "quantize/bits.h"
#include "quantize/fine_code.h"
#include "store/format.h"

static inline int
annk_dims_of_length(AnnkMetric metric, int length)
{
	return annk_metric_has_bits(metric) ? annk_bits_dims(length) : length;
}

/* 0 while it is open. */
static inline int
annk_meta_length(const AnnkMeta *meta)
{
	if (annk_meta_is_sparse(meta))
		return meta->sparse.length;
	return annk_metric_has_bits(meta->metric) ? (int) meta->bit_length
											  : meta->dims;
}

/* Sets the length, or opens it with 0, and with it the sizes of records. */
static inline void
annk_meta_set_length(AnnkMeta *meta, int length)
{
	meta->sparse.length = annk_meta_is_sparse(meta) ? length : 0;
	meta->dims = annk_meta_is_sparse(meta)
					 ? length > 0
					 : annk_dims_of_length(meta->metric, length);
	meta->code_bits =
		length > 0 ? annk_space_default_code_bits(meta->metric, meta->dims) : 0;
	meta->bit_length = annk_metric_has_bits(meta->metric) ? length : 0;
}

/* The bytes of a record of ANNK_VECTORS, which is a value's elements. */
static inline Size
annk_meta_vector_bytes(const AnnkMeta *meta)
{
	if (annk_meta_is_sparse(meta))
		return sizeof(AnnkSparseHead);
	return annk_metric_has_bits(meta->metric)
			   ? (Size) annk_bits_bytes(meta->dims)
			   : (Size) meta->dims * meta->element_bytes;
}

/*
 * For predicting times: the bytes of a dense vector that takes as long to
 * measure as the index's usual value.  Sparse ones are merged, with a branch
 * for each non-zero, which is some four times slower for each byte.  A guess.
 */
static inline double
annk_meta_measured_bytes(const AnnkMeta *meta)
{
	if (!annk_meta_is_sparse(meta))
		return annk_meta_vector_bytes(meta);
	return 4.0 * sizeof(AnnkChunk) *
		   (meta->sparse.chunks - meta->sparse.free_chunks) /
		   Max(meta->nodes - meta->free_nodes, 1);
}

/* The bytes that a search reads to estimate a row's score. */
static inline Size
annk_meta_estimated_bytes(const AnnkMeta *meta)
{
	return annk_metric_has_bits(meta->metric)
			   ? annk_meta_vector_bytes(meta)
			   : annk_code_bytes(annk_space_width(meta->dims), meta->code_bits);
}

/* The array of those. */
static inline AnnkArray
annk_estimated_array(const AnnkProbe *probe)
{
	return probe->bits != NULL ? ANNK_VECTORS : ANNK_CODES;
}

/*
 * Do the nodes have fine codes, and no vectors?  A compact index keeps vectors
 * until it is trained, and for good if they are the smaller of the two, or
 * are bit strings, which searches go by.
 */
static inline bool
annk_meta_has_fine_codes(const AnnkMeta *meta)
{
	return (meta->features & ANNK_FEATURE_COMPACT) != 0 &&
		   annk_meta_is_trained(meta) && !annk_metric_has_bits(meta->metric) &&
		   annk_fine_code_bytes(annk_space_width(meta->dims)) <
			   annk_meta_vector_bytes(meta);
}

/*
 * Do searches use them?  Under L1 they only serve upkeep: its codes have more
 * bits, and fine codes would tell only Euclidean distances.
 */
static inline bool
annk_meta_searches_fine_codes(const AnnkMeta *meta)
{
	return annk_meta_has_fine_codes(meta) &&
		   annk_metric_is_euclidean(meta->metric);
}

/* The array that has each node's vector, or what stands in for it. */
static inline AnnkArray
annk_vector_array(const AnnkMeta *meta)
{
	return annk_meta_has_fine_codes(meta) ? ANNK_FINE_CODES : ANNK_VECTORS;
}

#endif /* ANNK_STORE_SHAPE_H */
