#include <poll.h>

#include "source/drivers/s3/requests.h"

/* A busy S3 asks for a request to be made again. Each pause is twice as long as the last. */
#define MAX_RETRIES 4
#define FIRST_PAUSE_MS 50

/* Each of AWS's partitions has a domain of its own. */
static const char *domain_of(const char *region)
{
    static const char *const domains[][2] = {
        {"cn-", "amazonaws.com.cn"},    {"eusc-", "amazonaws.eu"},
        {"us-iso-", "c2s.ic.gov"},      {"us-isob-", "sc2s.sgov.gov"},
        {"us-isof-", "csp.hci.ic.gov"}, {"eu-isoe-", "cloud.adc-e.uk"},
    };

    for (size_t i = 0; i < COUNT_OF(domains); i++)
        if (slice_starts(slice_of(region), slice_of(domains[i][0])))
            return domains[i][1];
    return "amazonaws.com";
}

/* AWS's certificates do not cover a bucket with a dot in the host's name. */
static bool find_root(struct s3 *s3, struct slice bucket)
{
    const char *region = s3->settings.region;
    const char *domain = domain_of(region);
    int len = (int)bucket.len;

    if (s3->settings.endpoint != NULL) {
        struct slice endpoint = slice_of(s3->settings.endpoint);

        if (!(slice_starts(endpoint, SLICE("https://")) ||
              slice_starts(endpoint, SLICE("http://"))) ||
            strpbrk(endpoint.data, "@?#") != NULL)
            return error_set(s3->transfer->error,
                             "AWS_ENDPOINT_URL is no plain URL; write it as https://HOST:PORT");
        endpoint.len -= slice_end(endpoint)[-1] == '/';
        buf_printf(&s3->root, "%.*s/%.*s/", (int)endpoint.len, endpoint.data, len, bucket.data);
    } else if (slice_has(bucket, '.')) {
        buf_printf(&s3->root, "https://s3.%s.%s/%.*s/", region, domain, len, bucket.data);
    } else {
        buf_printf(&s3->root, "https://%.*s.s3.%s.%s/", len, bucket.data, region, domain);
    }
    return true;
}

bool s3_open(struct s3 *s3, struct slice bucket)
{
    struct transfer *transfer = s3->transfer;

    if (!aws_settings_read(&s3->settings, transfer->error) || !find_root(s3, bucket) ||
        !transfer_add_own_headers(transfer, &s3->headers))
        return false;
    if (transfer->request->options->ca_file == NULL &&
        !transfer_trust(transfer, s3->settings.ca_file))
        return false;
    transfer->keeps_refusals = true;
    curl_easy_setopt(transfer->curl, CURLOPT_PATH_AS_IS, 1L);
    return (!s3->root.failed && !s3->headers.failed) || error_no_memory(transfer->error);
}

void s3_encode(struct buf *out, struct slice text, bool keeps_slashes)
{
    for (size_t i = 0; i < text.len; i++) {
        char byte = text.data[i];

        if (is_table_name_byte(byte) || byte == '.' || byte == '~' ||
            (byte == '/' && keeps_slashes))
            buf_add_byte(out, byte);
        else
            buf_printf(out, "%%%02X", (uint8_t)byte);
    }
}

static bool ask_once(struct s3 *s3, struct slice target, struct slice headers)
{
    struct buf url = {0};
    struct buf lines = {0};

    buf_printf(&url, "%s%.*s", s3->root.data, (int)target.len, target.data);
    buf_add(&lines, buf_slice(&s3->headers));
    buf_add(&lines, headers);

    bool answered =
        url.failed ? error_no_memory(s3->transfer->error)
                   : (s3->settings.key_id == NULL ||
                      sigv4_sign(&s3->settings, buf_slice(&url), &lines, s3->transfer->error)) &&
                         transfer_run(s3->transfer, url.data, &lines);
    buf_free(&url);
    buf_free(&lines);
    return answered;
}

/* A server that names its own pause gets that, which is the caller's business. */
bool s3_ask(struct s3 *s3, struct slice target, struct slice headers)
{
    const struct transfer *transfer = s3->transfer;

    for (int retries = 0; ask_once(s3, target, headers); retries++) {
        if (retries == MAX_RETRIES ||
            (transfer->status != 500 && (transfer->status < 502 || transfer->status > 504)) ||
            *transfer_header(transfer, "Retry-After") != '\0')
            return true;
        poll(NULL, 0, FIRST_PAUSE_MS << retries);
    }
    return false;
}

static const char *explain(struct slice code)
{
    static const struct {
        const char *codes, *meaning;
    } known[] = {
        {"RequestTimeTooSkewed RequestExpired",
         "this machine's clock is too far off; set it, for example with NTP"},
        {"ExpiredToken TokenRefreshRequired", "the session token has expired; renew it in the "
                                              "credentials file, which is read for each fetch"},
        {"InvalidToken", "the session token is not valid; check AWS_SESSION_TOKEN"},
        {"InvalidAccessKeyId", "the access key is unknown; check AWS_ACCESS_KEY_ID, and "
                               "AWS_SESSION_TOKEN if it needs one"},
        {"SignatureDoesNotMatch", "the secret key is wrong; check AWS_SECRET_ACCESS_KEY"},
        {"AccessDenied",
         "these credentials may not read it; allow s3:GetObject, and s3:ListBucket for a folder"},
        {"NoSuchBucket", "there is no such bucket; check the URL"},
        {"NoSuchKey",
         "there is no such object; check the URL, and end that of a folder with a slash"},
        {"InvalidObjectState", "the object has been archived; restore it"},
        {"AuthorizationHeaderMalformed PermanentRedirect TemporaryRedirect "
         "IllegalLocationConstraintException",
         "the bucket is in another region; check AWS_REGION"},
    };

    for (size_t i = 0; i < COUNT_OF(known); i++)
        if (slice_is_one_of(code, known[i].codes))
            return known[i].meaning;
    return NULL;
}

/* Of the reply only the code and the region are shown, as the rest may repeat the token. */
bool s3_has_answered(const struct s3 *s3)
{
    const struct transfer *transfer = s3->transfer;
    struct slice code = xml_find(buf_slice(&transfer->text), "Code");
    struct slice region = slice_of(transfer_header(transfer, "x-amz-bucket-region"));
    const char *meaning =
        s3->settings.key_id == NULL && slice_equal(code, SLICE("AccessDenied"))
            ? "it is not public, and there are no credentials; set AWS_ACCESS_KEY_ID and "
              "AWS_SECRET_ACCESS_KEY, or AWS_SHARED_CREDENTIALS_FILE; for a role, set command = "
              "aws s3 cp URL -"
            : explain(code);

    if (transfer->status == 200 || code.len == 0)
        return response_is_whole(transfer);
    response_note_refusal(transfer);
    if (region.len == 0)
        region = xml_find(buf_slice(&transfer->text), "Region");
    if (transfer->status < 403 && region.len > 0 &&
        !slice_equal(region, slice_of(s3->settings.region)))
        return error_set(transfer->error,
                         "the bucket is in the region %s, and not in %s; set AWS_REGION to that",
                         QUOTED(region), s3->settings.region);
    return error_set(transfer->error, "S3 answered with status %ld and %s%s %s", transfer->status,
                     QUOTED(code), meaning != NULL ? ":" : ";",
                     meaning != NULL ? meaning : "check the server");
}

void s3_close(struct s3 *s3)
{
    arena_free(&s3->settings.strings);
    buf_free(&s3->root);
    buf_free(&s3->headers);
}
