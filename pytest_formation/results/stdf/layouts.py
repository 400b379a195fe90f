"""The STDF V4 records that are read or written, and their flags."""

# Name to record type, subtype and fields. A field is NAME:TYPE, or NAME:TYPE*COUNT for an array.
# Fields at the end of a record may be left out, so a layout stops at the last one that is used.
LAYOUTS = {
    "FAR": (0, 10, "CPU_TYPE:U1 STDF_VER:U1"),
    "MIR": (
        1,
        10,
        "SETUP_T:U4 START_T:U4 STAT_NUM:U1 MODE_COD:C1 RTST_COD:C1 PROT_COD:C1 BURN_TIM:U2 CMOD_COD:C1 "
        "LOT_ID:Cn PART_TYP:Cn NODE_NAM:Cn TSTR_TYP:Cn JOB_NAM:Cn JOB_REV:Cn SBLOT_ID:Cn OPER_NAM:Cn "
        "EXEC_TYP:Cn EXEC_VER:Cn TEST_COD:Cn TST_TEMP:Cn USER_TXT:Cn",
    ),
    "MRR": (1, 20, "FINISH_T:U4"),
    "PCR": (1, 30, "HEAD_NUM:U1 SITE_NUM:U1 PART_CNT:U4 RTST_CNT:U4 ABRT_CNT:U4 GOOD_CNT:U4"),
    "HBR": (1, 40, "HEAD_NUM:U1 SITE_NUM:U1 HBIN_NUM:U2 HBIN_CNT:U4 HBIN_PF:C1 HBIN_NAM:Cn"),
    "SBR": (1, 50, "HEAD_NUM:U1 SITE_NUM:U1 SBIN_NUM:U2 SBIN_CNT:U4 SBIN_PF:C1 SBIN_NAM:Cn"),
    "WIR": (2, 10, "HEAD_NUM:U1 SITE_GRP:U1 START_T:U4 WAFER_ID:Cn"),
    "PIR": (5, 10, "HEAD_NUM:U1 SITE_NUM:U1"),
    "PRR": (
        5,
        20,
        "HEAD_NUM:U1 SITE_NUM:U1 PART_FLG:U1 NUM_TEST:U2 HARD_BIN:U2 SOFT_BIN:U2 X_COORD:I2 Y_COORD:I2 "
        "TEST_T:U4 PART_ID:Cn PART_TXT:Cn",
    ),
    "PTR": (
        15,
        10,
        "TEST_NUM:U4 HEAD_NUM:U1 SITE_NUM:U1 TEST_FLG:U1 PARM_FLG:U1 RESULT:R4 TEST_TXT:Cn ALARM_ID:Cn "
        "OPT_FLAG:U1 RES_SCAL:I1 LLM_SCAL:I1 HLM_SCAL:I1 LO_LIMIT:R4 HI_LIMIT:R4 UNITS:Cn",
    ),
    "MPR": (
        15,
        15,
        "TEST_NUM:U4 HEAD_NUM:U1 SITE_NUM:U1 TEST_FLG:U1 PARM_FLG:U1 RTN_ICNT:U2 RSLT_CNT:U2 "
        "RTN_STAT:N1*RTN_ICNT RTN_RSLT:R4*RSLT_CNT TEST_TXT:Cn ALARM_ID:Cn OPT_FLAG:U1 RES_SCAL:I1 "
        "LLM_SCAL:I1 HLM_SCAL:I1 LO_LIMIT:R4 HI_LIMIT:R4 START_IN:R4 INCR_IN:R4 RTN_INDX:U2*RTN_ICNT "
        "UNITS:Cn",
    ),
    "FTR": (
        15,
        20,
        "TEST_NUM:U4 HEAD_NUM:U1 SITE_NUM:U1 TEST_FLG:U1 OPT_FLAG:U1 CYCL_CNT:U4 REL_VADR:U4 REPT_CNT:U4 "
        "NUM_FAIL:U4 XFAIL_AD:I4 YFAIL_AD:I4 VECT_OFF:I2 RTN_ICNT:U2 PGM_ICNT:U2 RTN_INDX:U2*RTN_ICNT "
        "RTN_STAT:N1*RTN_ICNT PGM_INDX:U2*PGM_ICNT PGM_STAT:N1*PGM_ICNT FAIL_PIN:Dn VECT_NAM:Cn TIME_SET:Cn "
        "OP_CODE:Cn TEST_TXT:Cn",
    ),
}

ALL_SITES = 255
NO_COORDINATE = -32768


class ResultFlag:
    """TEST_FLG."""

    INVALID = 0x02
    NOT_EXECUTED = 0x10
    NO_VERDICT = 0x40
    FAILED = 0x80
    # An alarm, an invalid or unreliable result, a timeout, or a test that did not run to its end.
    UNUSABLE = 0x3F


class ParameterFlag:
    """PARM_FLG."""

    # A scale error, drift or oscillation.
    UNUSABLE = 0x07
    HIGH = 0x08
    LOW = 0x10
    INCLUSIVE_LIMITS = 0xC0


class OptionFlag:
    """OPT_FLAG of a PTR or MPR."""

    # The reserved bit, and no low or high specification apart from the test limits.
    PLAIN = 0x0E
    INHERIT_LOW = 0x10
    INHERIT_HIGH = 0x20
    NO_LOW = 0x40
    NO_HIGH = 0x80


class PartFlag:
    """PART_FLG."""

    RETEST_OF_ID = 0x01
    RETEST_OF_COORDINATES = 0x02
    ABNORMAL_END = 0x04
    FAILED = 0x08
    NO_VERDICT = 0x10
