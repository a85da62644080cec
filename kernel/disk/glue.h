/* What the files of bdio_disk.ko share. Their names are prefixed, since they are linked with the driver's. */
#ifndef BDIO_GLUE_H
#define BDIO_GLUE_H

#define BDIO_GLUE
#define pr_fmt(format) "bdio_disk: " format

#include <bdio/driver.h>
#include <bdio/layer.h>

/* bio.c */
void bdio_glue_submit_bio(struct bio *bio);
unsigned int bdio_glue_discard_unit(void);

/* ssd.c */
int bdio_glue_open_ssd(void);
void bdio_glue_close_ssd(void);
int bdio_glue_check_ssd(u64 capacity);

#endif
