/* libFuzzer's entry to the Matrix Market reader: `make fuzz`. */
#include <math.h>
#include <stdlib.h>
#include "../../tools/market.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
  FILE        *file = size ? fmemopen((void *)data, size, "r") : NULL;
  MarketReader reader;
  MarketEntry  entry;

  if (!file) return 0;
  if (MarketOpen(file, &reader)) {
    while (MarketNext(&reader, &entry))
      if (entry.row < 0 || entry.row >= reader.rows || entry.column < 0 || entry.column >= reader.columns || !isfinite(entry.real)) abort();
  }
  (void)fclose(file);
  return 0;
}
