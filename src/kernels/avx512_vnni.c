/*
 * avx512_vnni.c
 *	  The two kernels that gain from VNNI; the others are in avx512.c.
 */
#include "kernels/dispatch.h"

#ifdef ANNK_HAVE_X86

#define MORE_FEATURES ",avx512vnni"

#include "kernels/avx512.h"

typedef Ints Partials;

INLINE Partials
multiply_bytes(Partials partial, Ints levels, Ints query)
{
	return (Ints) _mm512_dpbusd_epi32((__m512i) partial, (__m512i) levels,
									  (__m512i) query);
}

INLINE Ints
add_partial(Ints sums, Partials partial)
{
	return sums + partial;
}

#include "kernels/code_dots_template.h"
#include "kernels/byte_point_template.h"

void
annk_vnni_code_dots(const int8_t *query, const uint8_t *const *codes, int count,
					int width, int bits, int32_t *out)
{
	code_dots(query, codes, count, width, bits, out);
}

void
annk_vnni_byte_distances(const AnnkBytePoint *rows, int count,
						 const AnnkBytePanel *byte_panel, bool symmetric,
						 float *out)
{
	byte_distances(rows, count, byte_panel, symmetric, out);
}

#endif /* ANNK_HAVE_X86 */
