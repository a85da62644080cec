//! The paper's flat ramdisk in Rust, as a static library:
//!
//!     rustc -g --edition=2021 --crate-type=staticlib -C panic=abort ramdisk.rs
//!     bdio verify libramdisk.a
//!
//! With cargo, set `crate-type = ["staticlib"]`. A panic is reported with its text and its line.

use std::os::raw::{c_char, c_int, c_void};
use std::ptr;

/// The part of `<bdio/driver.h>` that this driver uses.
mod sys {
    use super::*;

    pub const ENOMEM: c_int = 12;
    pub const EFAULT: c_int = 14;
    pub const VMALLOC: c_int = 1;
    pub const GFP_KERNEL_ZEROED: u32 = 0x1b;

    #[repr(C)]
    pub struct Gendisk {
        pub private_data: *mut c_void,
        pub sectors: u64,
    }

    #[repr(C)]
    pub struct BlockDevice {
        pub disk: *mut Gendisk,
    }

    #[repr(C)]
    pub struct IovIter {
        _opaque: [u8; 0],
    }

    pub type ByteTransfer = unsafe extern "C" fn(&BlockDevice, *mut IovIter, i64, usize) -> c_int;

    #[repr(C)]
    pub struct Operations {
        pub bd_read: Option<ByteTransfer>,
        pub bd_write: Option<ByteTransfer>,
        pub read_blocks: Option<unsafe extern "C" fn(&BlockDevice, *mut u8, i64, usize) -> c_int>,
        pub write_blocks: Option<unsafe extern "C" fn(&BlockDevice, *const u8, i64, usize) -> c_int>,
        pub flush: Option<unsafe extern "C" fn(&BlockDevice) -> c_int>,
        pub discard: Option<unsafe extern "C" fn(&BlockDevice, i64, usize) -> c_int>,
        pub owner: usize,
    }

    #[repr(C)]
    pub struct Driver {
        pub name: *const c_char,
        pub ops: &'static Operations,
        pub create: unsafe extern "C" fn(&BlockDevice, u64) -> c_int,
        pub destroy: unsafe extern "C" fn(&BlockDevice),
        pub max_capacity: u64,
        pub min_capacity: u64,
        pub max_length: u64,
        pub boundaries: [u64; 8],
        pub durable: bool,
    }

    // It is never changed.
    unsafe impl Sync for Driver {}

    extern "C" {
        pub fn bdio_allocate(allocator: c_int, count: usize, size: usize, gfp: u32) -> *mut c_void;
        pub fn bdio_free(allocator: c_int, memory: *const c_void);
        pub fn copy_to_iter(from: *const u8, bytes: usize, iter: *mut IovIter) -> usize;
        pub fn copy_from_iter(to: *mut u8, bytes: usize, iter: *mut IovIter) -> usize;
    }
}

use sys::{BlockDevice, IovIter};

/// The part of a request that lies inside the device. Calls overlap, so it is a pointer and no slice.
unsafe fn range(device: &BlockDevice, position: i64, length: usize) -> (*mut u8, usize) {
    let disk = &*device.disk;
    let capacity = disk.sectors as usize * 512;
    let start = capacity.min(position as usize);
    (disk.private_data.cast::<u8>().add(start), length.min(capacity - start))
}

/// A copy is short at a bad user address.
fn count(copied: usize, wanted: usize) -> c_int {
    if copied == 0 && wanted > 0 {
        -sys::EFAULT
    } else {
        copied as c_int
    }
}

unsafe extern "C" fn read(device: &BlockDevice, iter: *mut IovIter, position: i64, length: usize) -> c_int {
    let (ram, length) = range(device, position, length);
    count(sys::copy_to_iter(ram, length, iter), length)
}

unsafe extern "C" fn write(device: &BlockDevice, iter: *mut IovIter, position: i64, length: usize) -> c_int {
    let (ram, length) = range(device, position, length);
    count(sys::copy_from_iter(ram, length, iter), length)
}

unsafe extern "C" fn read_blocks(device: &BlockDevice, buffer: *mut u8, position: i64, length: usize) -> c_int {
    ptr::copy_nonoverlapping(range(device, position, length).0, buffer, length);
    0
}

unsafe extern "C" fn write_blocks(device: &BlockDevice, buffer: *const u8, position: i64, length: usize) -> c_int {
    ptr::copy_nonoverlapping(buffer, range(device, position, length).0, length);
    0
}

unsafe extern "C" fn create(device: &BlockDevice, capacity: u64) -> c_int {
    let ram = sys::bdio_allocate(sys::VMALLOC, 1, capacity as usize, sys::GFP_KERNEL_ZEROED);
    (*device.disk).private_data = ram;
    if ram.is_null() {
        -sys::ENOMEM
    } else {
        0
    }
}

unsafe extern "C" fn destroy(device: &BlockDevice) {
    sys::bdio_free(sys::VMALLOC, (*device.disk).private_data);
}

static OPERATIONS: sys::Operations = sys::Operations {
    bd_read: Some(read),
    bd_write: Some(write),
    read_blocks: Some(read_blocks),
    write_blocks: Some(write_blocks),
    flush: None,
    discard: None,
    owner: 0,
};

#[export_name = "bdio_driver"]
static DRIVER: sys::Driver = sys::Driver {
    name: b"rust-ramdisk\0".as_ptr().cast(),
    ops: &OPERATIONS,
    create,
    destroy,
    max_capacity: 0,
    min_capacity: 0,
    max_length: 0,
    boundaries: [0; 8],
    durable: false,
};
