/* libFuzzer's entry to the readers of gzip, tar and Matrix Market: `make fuzz`. */
#include <math.h>
#include <stdlib.h>
#include "../../tools/files/archive.h"
#include "../../tools/files/market.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
  FILE        *file = size ? fmemopen((void *)data, size, "r") : NULL;
  MarketReader reader;
  MarketEntry  entry;
  Stream       stream;
  Archive      archive;

  if (!file) return 0;
  const bool open = StreamOpen(file, 1, &stream);

  if (open && StreamIsArchive(&stream) && !ArchiveRead(&stream, &archive)) StreamNarrow(&stream, archive.matrix.origin, archive.matrix.bytes);
  if (open && MarketOpen(&stream, &reader)) {
    while (MarketNext(&reader, &entry))
      if (entry.row < 0 || entry.row >= reader.rows || entry.column < 0 || entry.column >= reader.columns || !isfinite(entry.real)) abort();
  }
  StreamClose(&stream);
  (void)fclose(file);
  return 0;
}
