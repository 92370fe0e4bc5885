//! Files as editors and spreadsheets save them.
