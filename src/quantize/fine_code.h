/*
 * fine_code.h
 *	  Points in enough bits a dimension to stand in for the vectors of a compact
 *	  index.
 */
#ifndef ANNK_QUANTIZE_FINE_CODE_H
#define ANNK_QUANTIZE_FINE_CODE_H

#include "quantize/code.h"

/*
 * Like an AnnkCode, this encodes a point's offset from an origin, whose number
 * is the lowest 8 bits of "step".  Each component is rounded to the nearest
 * multiple of the step, and the greatest of them decides the step.  "error" is
 * the distance by which that moved the point, rounded up.
 *
 * A level is a signed byte whose lowest s = 8 - bits bits are zero.  The
 * dimensions are cut into 8 / s runs of equal length.  All runs but the last
 * are stored as bytes, and the spare bits of run j hold bits s * (j + 1) and up
 * of the last run.
 */
typedef struct AnnkFineCode
{
	float error;
	float step;
	uint8_t levels[];
} AnnkFineCode;

/* Room for the fine code of a point of any width. */
typedef union AnnkFineCodeBuffer
{
	AnnkFineCode code;
	char bytes[sizeof(AnnkFineCode) + ANNK_MAX_WIDTH];
} AnnkFineCodeBuffer;

/*
 * A bit less doubles the error, and with it the rows that a search reads from
 * the table in vain.  That costs least where vectors are short, and there the
 * links and codes leave the least room.  This is part of the format.
 */
static inline int
annk_fine_code_bits(int width)
{
	return width <= 128 ? 6 : 7;
}

/* A multiple of 8. */
static inline size_t
annk_fine_code_bytes(int width)
{
	return sizeof(AnnkFineCode) +
		   (size_t) width * annk_fine_code_bits(width) / 8;
}

static inline uint32_t
annk_fine_code_origin(const AnnkFineCode *code)
{
	float step = code->step;

	return annk_split_step(&step, ANNK_MAX_LOCAL_ORIGINS);
}

/* The code's error, which is finite whatever bytes the code holds. */
extern float annk_fine_code_error(const AnnkFineCode *code);

/* Could annk_fine_code_encode() have written the code's two floats? */
extern bool annk_fine_code_is_valid(const AnnkSpace *space,
									const AnnkFineCode *code);

extern void annk_fine_code_encode(const AnnkSpace *space, uint32_t origin,
								  const float *point, AnnkFineCode *code);

/*
 * Writes the point that a code stands for.  Bytes that are no code give some
 * point that is no more than twice as long as a point may be.
 */
extern void annk_fine_code_decode(const AnnkSpace *space,
								  const AnnkFineCode *code, float *point);

/* A search meets the rows of few origins, so it keeps this many views. */
#define ANNK_FINE_VIEWS 8

/* A query as the fine codes of one origin need it; compare AnnkProbeView. */
typedef struct AnnkFineView
{
	uint32_t origin;
	float origin_norm;
	float origin_score;
	float *offset;
} AnnkFineView;

/* A probe made ready for fine codes. */
typedef struct AnnkFineProbe
{
	const AnnkProbe *probe;
	float norm;
	AnnkFineView own;
	AnnkFineView local[ANNK_FINE_VIEWS];
} AnnkFineProbe;

extern size_t annk_fine_probe_memory(const AnnkSpace *space);
extern void annk_fine_probe_init(AnnkFineProbe *fine, const AnnkProbe *probe,
								 void *memory);

/*
 * Estimates a code's score, and the standard deviation of that estimate.  Both
 * are finite whatever bytes the code holds.  Returns false, and sets neither,
 * if its origin is beyond the space's count.
 */
extern bool annk_fine_probe_estimate(AnnkFineProbe *fine,
									 const AnnkFineCode *code, float *score,
									 float *deviation);

/*
 * Is the code's row outside a radius, with the certainty that bound.h
 * describes? The limit is from an AnnkBound of the same probe, and one that is
 * "by_codes".
 */
extern bool annk_fine_probe_rules_out(AnnkFineProbe *fine,
									  const AnnkFineCode *code,
									  float score_limit);

#endif /* ANNK_QUANTIZE_FINE_CODE_H */
