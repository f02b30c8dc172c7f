/*
 * word_range_template.h
 *	  Testing 64 words against a range.
 */
#ifndef ANNK_KERNELS_WORD_RANGE_TEMPLATE_H
#define ANNK_KERNELS_WORD_RANGE_TEMPLATE_H

typedef uint32_t Unsigneds __attribute__((vector_size(REGISTER_BYTES)));

KERNEL uint64_t
words_in_range(const AnnkWordRange *range, const uint32_t *words)
{
	/* Few instruction sets compare unsigned lanes, so all is moved by 2^31. */
	uint32_t least = range->least ^ 0x80000000u;
	int32_t span = (int32_t) (range->span ^ 0x80000000u);
	Ints outside[64 / LANES];
	Ints all_outside = ~(Ints){0};
	uint64_t found = 0;

	UNROLLED
	for (int i = 0; i < 64 / LANES; i++)
	{
		Unsigneds some;

		memcpy(&some, words + i * LANES, sizeof(some));
		outside[i] = (Ints) ((some & range->mask) - least) > span;
		all_outside &= outside[i];
	}

	/* Speed matters most where next to nothing is found. */
	if (lanes_above(to_floats(all_outside), splat(-1)) == 0)
		return 0;
	UNROLLED
	for (int i = 0; i < 64 / LANES; i++)
		found |= (uint64_t) lanes_above(to_floats(outside[i]), splat(-1))
				 << i * LANES;
	return found;
}

#endif /* ANNK_KERNELS_WORD_RANGE_TEMPLATE_H */
