// R looks for this name; forwarding to Rust also keeps the linker from dropping the static library.
void R_init_rwolf_extendr(void *dll);
void register_extendr_panic_hook(void);

void R_init_rwolf(void *dll) {
    register_extendr_panic_hook();
    R_init_rwolf_extendr(dll);
}
